/* How a warp's share of shared memory is laid out. The host sizes it and the kernels carve it. */
#ifndef SS_ROOM_H
#define SS_ROOM_H

#include "job.h"
#include "levels.h"

/* A lookup's weights lie between 2^-94 and 2^32. Scaled by this they use only the lowest levels. */
#define SS_LEVEL_SCALE 0x1p-928
enum { SS_DEVICE_LEVELS = 192 };

/* Offsets in bytes. */
typedef struct ss_room {
    uint32_t beam, picks, kept, values, counts, doubles, levels, bytes;
} ss_room;

SS_INLINE size_t ss_padded_length(const ss_shape *s) {
    return ss_max(SS_WARP, (size_t)1 << ss_ceil_log2(s->longest));
}

SS_INLINE ss_room ss_room_for(ss_kernel kernel, const ss_shape *s) {
    size_t reads = kernel == SS_KERNEL_BACKWARD ? s->l : kernel < SS_KERNEL_BACKWARD ? s->beam : 0;
    size_t length = kernel < SS_KERNEL_BACKWARD ? ss_padded_length(s) : 0;
    size_t doubles = kernel <= SS_KERNEL_MIX ? 0 : kernel == SS_KERNEL_MULTINOMIAL ? 1 : 2;
    size_t levels = kernel == SS_KERNEL_FLEXLE ? SS_DEVICE_LEVELS : 0;
    ss_room r;
    r.beam = 0;
    r.picks = (uint32_t)(reads * sizeof(ss_read));
    r.kept = 2 * r.picks;
    r.values = 3 * r.picks;
    r.counts = r.values + (uint32_t)(length * sizeof(float));
    r.doubles = r.counts + (uint32_t)(length * sizeof(uint32_t));
    r.levels = r.doubles + (uint32_t)(doubles * length * sizeof(double));
    r.bytes = r.levels + (uint32_t)(levels * (sizeof(ss_level) + sizeof(uint32_t)));
    return r;
}

#endif
