/* Apart, so that a plain program can give its own. */
#include "support.h"

#include <stdarg.h>

void fail_at(const char *file, int line, const char *format, ...) {
    text message;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message.s, sizeof message.s, format, arguments);
    va_end(arguments);
    cr_assert_fail("%s:%d: %s", file, line, message.s);
    abort();
}

ss_backend first_vector_backend(void) {
    ss_backend first = next_backend(SS_BACKEND_REFERENCE);
    if (!first)
        cr_skip_test("this processor has no vector back end to compare");
    return first;
}
