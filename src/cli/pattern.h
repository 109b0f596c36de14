/* An option that is a regular expression. */
#ifndef PATTERN_H
#define PATTERN_H

#include "options.h"

#include <regex.h>

/* The caller frees it with regfree. */
static inline const regex_t *compile_text(const char *option_name, const char *pattern,
                                          regex_t *compiled) {
    int error = regcomp(compiled, pattern, REG_EXTENDED | REG_NOSUB);
    text why;
    if (error) {
        regerror(error, compiled, why.s, sizeof why.s);
        FATAL("--%s \"%s\": %s", option_name, pattern, why.s);
    }
    return compiled;
}

/* Where the option is absent, it matches every name. */
static inline const regex_t *compile_pattern(const invocation *in, const char *name,
                                             regex_t *compiled) {
    const char *pattern = option_text(in, name);
    return compile_text(name, pattern ? pattern : ".", compiled);
}

#endif
