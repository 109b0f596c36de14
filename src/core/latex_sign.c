#include "latex_sign.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

ss_latex ss_latex_sign(const char *at, bool after_a_letter) {
    static const char signs[] = "\\^~<>|`'\"";
    static const char *const names[] = {
        "textbackslash{}",  "textasciicircum{}", "textasciitilde{}",
        "textless{}",       "textgreater{}",     "textbar{}",
        "textasciigrave{}", "textquotesingle{}", "texttt{\\char34}"};
    const char *special = strchr(signs, *at);
    ss_latex out = {{*at}};
    if (special && !(*at == '\'' && after_a_letter && isalpha((unsigned char)at[1])))
        snprintf(out.s, sizeof out.s, "\\%s", names[special - signs]);
    else if (strchr("#$%&_{}", *at))
        snprintf(out.s, sizeof out.s, "\\%c", *at);
    else if (strchr("[]*", *at) || (strchr("-,", *at) && at[1] == *at))
        snprintf(out.s, sizeof out.s, "{%c}%s", *at, at[1] == *at ? "{}" : "");
    else if ((unsigned char)*at < ' ' || *at == 127)
        out.s[0] = ' ';
    return out;
}
