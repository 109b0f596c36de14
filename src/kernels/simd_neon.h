/* The operations of simd_avx512.h that deville, top-k and the bank's kernels use, for Arm's NEON. A
 * mask is a vector of all-ones or zero lanes. */
#include <arm_neon.h>

#define LANES 4
#define ISA_NAME "neon"
#define ISA_BACKEND SS_BACKEND_NEON
#define ISA_SYMBOL(name) ss_##name##_neon

typedef float vfloat __attribute__((vector_size(16), may_alias));
typedef double vdouble __attribute__((vector_size(16)));
typedef uint32_t vint __attribute__((vector_size(16)));
typedef vint vmask;
typedef uint8x16_t native_int;

SS_INLINE vfloat splat(float x) {
    return vdupq_n_f32(x);
}

SS_INLINE vint lane_numbers(void) {
    return (vint){0, 1, 2, 3};
}

/* NEON has no masked load, and the other lanes' memory may not be there. */
SS_INLINE vfloat load_where(vmask wanted, const float *at, vfloat others) {
    if (vminvq_u32(wanted))
        return vld1q_f32(at);
    for (size_t i = 0; i < LANES; i++)
        others[i] = wanted[i] ? at[i] : others[i];
    return others;
}

SS_INLINE vfloat scaled_where(vmask chosen, vfloat x, vfloat n, vfloat rounded) {
    (void)n;
    return (vfloat)(chosen & ((vint)x + ((vint)rounded << 23)));
}

SS_INLINE vfloat load_float16(const void *at) {
    return vcvt_f32_f16(vreinterpret_f16_u16(vld1_u16(at)));
}

SS_INLINE vfloat load_bfloat16(const void *at) {
    return (vfloat)vshll_n_u16(vld1_u16(at), 16);
}

SS_INLINE vint load_uint8(const void *at) {
    uint32_t four;
    memcpy(&four, at, sizeof four);
    return vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(four))));
}

/* Arm's cores notice by themselves that whole lines are being written. */
SS_INLINE void store_streaming(float *at, vfloat x) {
    vst1q_f32(at, x);
}

SS_INLINE void end_streaming(void) {}

SS_INLINE vfloat fused(vfloat a, vfloat b, vfloat c) {
    return vfmaq_f32(c, a, b);
}

SS_INLINE vfloat fused_minus(vfloat a, vfloat b, vfloat c) {
    return vfmsq_f32(c, a, b);
}

SS_INLINE vfloat larger(vfloat a, vfloat b) {
    return vmaxnmq_f32(a, b);
}

/* Of numbers up to 2^31, which the signed conversion would cut short. */
SS_INLINE vint to_nearest(vfloat x) {
    return vcvtnq_u32_f32(x);
}

SS_INLINE vint truncated(vfloat x) {
    return (vint)vcvtq_s32_f32(x);
}

/* NEON reads only the low byte of a count, and a huge one must still give zero. */
SS_INLINE int32x4_t at_most_a_word(vint count) {
    return (int32x4_t)vminq_u32(count, vdupq_n_u32(32));
}

SS_INLINE vint shift_left(vint x, vint count) {
    return vshlq_u32(x, at_most_a_word(count));
}

SS_INLINE vint shift_right(vint x, vint count) {
    return vshlq_u32(x, -at_most_a_word(count));
}

SS_INLINE vmask above(vfloat a, vfloat b) {
    return vcgtq_f32(a, b);
}

SS_INLINE vmask unordered(vfloat a, vfloat b) {
    vfloat either = vmaxq_f32(a, b);
    return ~vceqq_f32(either, either);
}

SS_INLINE vmask above_int(vint a, vint b) {
    return vcgtq_s32((int32x4_t)a, (int32x4_t)b);
}

SS_INLINE unsigned mask_bits(vmask m) {
    return vaddvq_u32(m & (vint){1, 2, 4, 8});
}

SS_INLINE vint choose(vmask m, vint yes, vint no) {
    return vbslq_u32(m, yes, no);
}

SS_INLINE vint only(vmask m, vint x) {
    return m & x;
}

SS_INLINE vint unless(vmask m, vint x) {
    return ~m & x;
}

SS_INLINE vint count_where(vmask m, vint count) {
    return count - m;
}

SS_INLINE vint larger_int(vint a, vint b) {
    return (vint)vmaxq_s32((int32x4_t)a, (int32x4_t)b);
}

SS_INLINE vint smaller_int(vint a, vint b) {
    return (vint)vminq_s32((int32x4_t)a, (int32x4_t)b);
}

SS_INLINE vint smaller_unsigned(vint a, vint b) {
    return vminq_u32(a, b);
}

SS_INLINE vfloat to_float(vint x) {
    return vcvtq_f32_s32((int32x4_t)x);
}

SS_INLINE vmask has_bit(vint x, uint32_t bit) {
    return vtstq_u32(x, vdupq_n_u32(bit));
}

/* A vector is one quad, so these four have no second one to find. */
SS_INLINE vint load_quads(const uint32_t *at, size_t stride) {
    (void)stride;
    return vld1q_u32(at);
}

SS_INLINE vfloat load_scattered_quads(const float *const *rows, size_t stride, size_t at) {
    (void)stride;
    return vld1q_f32(rows[0] + at);
}

SS_INLINE vint even_quads(vint a, vint b) {
    (void)b;
    return a;
}

SS_INLINE vint odd_quads(vint a, vint b) {
    (void)a;
    return b;
}

SS_INLINE vint permute(vint x, vint lane) {
    return (vint)vqtbl1q_u8((uint8x16_t)x, (uint8x16_t)(lane % LANES * 0x04040404 + 0x03020100));
}

SS_INLINE vint multiply_low16(vint a, vint b) {
    return (vint)vmulq_u16((uint16x8_t)a, (uint16x8_t)b);
}

SS_INLINE float lane_max(vfloat x) {
    return vmaxnmvq_f32(x);
}

SS_INLINE uint32_t lane_sum(vint x) {
    return vaddvq_u32(x);
}

SS_INLINE vdouble widen_half_of(vfloat x, bool upper) {
    return upper ? vcvt_high_f64_f32(x) : vcvt_f64_f32(vget_low_f32(x));
}

SS_INLINE double lane_sum_of_doubles(vdouble x) {
    return x[0] + x[1];
}

/* ss_add_partials. */
SS_INLINE float add_partials(const float partial[SS_PARTIALS]) {
    vfloat four = (vld1q_f32(partial) + vld1q_f32(partial + 8)) +
                  (vld1q_f32(partial + 4) + vld1q_f32(partial + 12));
    return vaddv_f32(vget_low_f32(four) + vget_high_f32(four));
}

SS_INLINE vint running_sum(vint x) {
    x += vextq_u32(vdupq_n_u32(0), x, 3);
    return x + vextq_u32(vdupq_n_u32(0), x, 2);
}

SS_INLINE vint compress(vmask m, vint x) {
    return permute(x, load_uint8(&places_of_set_bits[mask_bits(m)]));
}

SS_INLINE vint fetch_lanes(const uint32_t *table, const vint *index) {
    const uint32_t *at = (const uint32_t *)index;
    return (vint){table[at[0]], table[at[1]], table[at[2]], table[at[3]]};
}

SS_INLINE vint multiply_even(vint x, vint y) {
    return (vint)vmull_u32(vmovn_u64((uint64x2_t)x), vmovn_u64((uint64x2_t)y));
}

SS_INLINE vint swap_neighbours(vint x) {
    return vrev64q_u32(x);
}

SS_INLINE vint even_and_odd_lanes(vint even, vint odd) {
    return vbslq_u32((vint){UINT32_MAX, 0, UINT32_MAX, 0}, even, odd);
}

#define INTERLEAVE(half, bits, a, b)                                                               \
    INTERLEAVE_##half(bits, (LANES_OF_##bits)(a), (LANES_OF_##bits)(b))
#define INTERLEAVE_lo(bits, a, b) (vint) vzip1q_u##bits(a, b)
#define INTERLEAVE_hi(bits, a, b) (vint) vzip2q_u##bits(a, b)
#define LANES_OF_32 uint32x4_t
#define LANES_OF_64 uint64x2_t

SS_INLINE void count_bits(uint8x16_t counts[4], uint64_t bits) {
    uint8x16_t bit = (uint8x16_t)vdupq_n_u64(0x8040201008040201);
    for (size_t i = 0; i < 4; i++, bits >>= 16)
        counts[i] -=
            vtstq_u8(vcombine_u8(vdup_n_u8((uint8_t)bits), vdup_n_u8((uint8_t)(bits >> 8))), bit);
}

/* Keeps the compiler from putting each chain back together. */
SS_INLINE vfloat in_turn(vfloat x) {
    __asm__ volatile("" : "+w"(x));
    return x;
}

SS_INLINE vfloat constant(float x) {
    return splat(x);
}
