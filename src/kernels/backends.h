/* The instruction sets of this build, which src/meson.build lists. A file that is compiled for each
 * of them names its functions with ISA_SYMBOL, and these macros put those in a table. */
#ifndef SS_BACKENDS_H
#define SS_BACKENDS_H

#include "config.h"

#include <softsample.h>

/* Declares each instruction set's version of `name`. */
#define SS_DECLARE_TUNED(type, name) SS_INSTRUCTION_SETS(SS_DECLARE_ONE, type, name)
/* Their addresses, as entries of an array of SS_BACKEND_COUNT that the back end indexes. */
#define SS_TUNED(name) SS_INSTRUCTION_SETS(SS_ADDRESS_OF_ONE, , name)
/* The same, for kernels that only x86 has. */
#define SS_DECLARE_X86(type, name) SS_X86_SETS(SS_DECLARE_ONE, type, name)
#define SS_X86(name) SS_X86_SETS(SS_ADDRESS_OF_ONE, , name)

#define SS_DECLARE_ONE(set, backend, type, name) extern type ss_##name##_##set;
#define SS_ADDRESS_OF_ONE(set, backend, type, name) [backend] = &ss_##name##_##set,

#endif
