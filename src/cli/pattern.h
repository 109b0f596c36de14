/* An option that is a regular expression. */
#ifndef PATTERN_H
#define PATTERN_H

#include "options.h"

#include <regex.h>

/* Where the option is absent, it matches every name. The caller frees it with regfree. */
static inline const regex_t *compile_pattern(const invocation *in, const char *name,
                                             regex_t *compiled) {
    const char *pattern = option_text(in, name);
    int error = regcomp(compiled, pattern ? pattern : ".", REG_EXTENDED | REG_NOSUB);
    text why;
    if (error) {
        regerror(error, compiled, why.s, sizeof why.s);
        FATAL("--%s \"%s\": %s", name, pattern, why.s);
    }
    return compiled;
}

#endif
