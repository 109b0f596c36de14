#include "variants.h"

#include "support.h"

/* SS_VARIANTS comes from the list in variants/meson.build. */
#define DECLARE(name) extern const ss_traits ss_variant_##name;
#define ADDRESS(name) &ss_variant_##name,
SS_VARIANTS(DECLARE)
static const ss_traits *const built_in[] = {SS_VARIANTS(ADDRESS)};
enum { BUILT_IN = sizeof built_in / sizeof(const ss_traits *) };

const ss_variant *ss_variant_at(size_t index) {
    return index < BUILT_IN ? &built_in[index]->variant : NULL;
}

const ss_variant *ss_variant_find(const char *name) {
    for (size_t i = 0; name && i < BUILT_IN; i++)
        if (!strcmp(built_in[i]->variant.name, name))
            return &built_in[i]->variant;
    return NULL;
}

const ss_traits *ss_traits_of(const ss_variant *variant) {
    static const ss_traits none;
    for (size_t i = 0; i < BUILT_IN; i++)
        if (variant == &built_in[i]->variant)
            return built_in[i];
    return &none;
}

const ss_variant *ss_thriftiest_variant(void) {
    const ss_variant *v;
    for (size_t i = 0; (v = ss_variant_at(i)); i++)
        if (!v->workspace && v->properties & SS_DISTINCT)
            break;
    return v;
}

bool ss_variant_valid(const ss_variant *variant) {
    return variant && variant->version >= 1 && variant->version <= SS_VARIANT_VERSION &&
           variant->name && variant->sample;
}
