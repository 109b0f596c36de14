#include "config.h"
#include "support.h"

/* SS_VARIANTS comes from the list in variants/meson.build. */
#define DECLARE(name) extern const ss_variant ss_variant_##name;
#define ADDRESS(name) &ss_variant_##name,
SS_VARIANTS(DECLARE)
static const ss_variant *const variants[] = {SS_VARIANTS(ADDRESS) NULL};

const ss_variant *ss_variant_at(size_t index) {
    for (size_t i = 0; variants[i]; i++)
        if (i == index)
            return variants[i];
    return NULL;
}

const ss_variant *ss_variant_find(const char *name) {
    for (size_t i = 0; name && variants[i]; i++)
        if (!strcmp(variants[i]->name, name))
            return variants[i];
    return NULL;
}

bool ss_variant_valid(const ss_variant *variant) {
    return variant && variant->version >= 1 && variant->version <= SS_VARIANT_VERSION &&
           variant->name && variant->sample;
}
