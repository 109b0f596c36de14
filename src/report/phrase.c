#include "phrase.h"

#include "compare/words.h"
#include "measure/fatal.h"

text counted(size_t n) {
    return say("%s", ss_counted(n).s);
}

text two_digits(double x) {
    if (x == 0 || !isfinite(x))
        return say("%g", x);
    text scientific = say("%.1e", x);
    double rounded = strtod(scientific.s, NULL);
    long exponent = strtol(strchr(scientific.s, 'e') + 1, NULL, 10);
    if (exponent < -4 || exponent > 9)
        return scientific;
    if (exponent > 0)
        return say("%s%s", x < 0 ? "-" : "", counted((size_t)fabs(rounded)).s);
    return say("%.*f", (int)(1 - exponent), rounded);
}

text span_of(extremes range) {
    text least = two_digits(range.least), most = two_digits(range.most);
    return strcmp(least.s, most.s) != 0 ? say("%s to %s", least.s, most.s) : least;
}

static text rounded_by(double (*direction)(double), double x) {
    double unit = x > 0 ? pow(10, floor(log10(x)) - 1) : 1;
    return two_digits(direction(x / unit) * unit);
}

text duration(estimate ns) {
    static const char *const units[] = {"ns", "µs", "ms", "s"};
    size_t unit = 0;
    for (; ns.value >= 995 && unit + 1 < COUNT(units); unit++)
        ns = scaled(ns, 1e-3);
    return say("%s %s (%s to %s)", two_digits(ns.value).s, units[unit], rounded_by(floor, ns.low).s,
               rounded_by(ceil, ns.high).s);
}
