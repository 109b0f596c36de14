/* The selection kernel's pass over a row, alone and for one type, so that its loop can be found in
 * the machine code and counted. */
#include "cuda/device.cu"

extern "C" __global__ void one_pass(const void *logits, uint32_t m, float *largest) {
    extern __shared__ uint32_t room[];
    uint32_t count = (uint32_t)ss_blocks_of(m);
    block_sums sums = {room, (float *)room + count, (uint8_t *)(room + 2 * count), count};
    axis row = {logits, LOGIT_TYPE, m, 1};
    largest[thread()] = sum_typed_blocks(LOGIT_TYPE, row, sums);
}
