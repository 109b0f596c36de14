#include "say.h"

#include <stdarg.h>
#include <stdio.h>

text say(const char *format, ...) {
    text t;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(t.s, sizeof t.s, format, arguments);
    va_end(arguments);
    return t;
}
