/* device.h's sort, which is CUB's. It has a file of its own, since it is slow to compile. */
#include "device.h"

/* CUB includes <iostream> but needs only <ostream>. The former would make us link to libstdc++. */
#include <ostream>
#define _GLIBCXX_IOSTREAM
#define NVTX_DISABLE
#include <cub/device/device_radix_sort.cuh>

const char *ss_device_sort(ss_term_list *list, void *scratch, size_t *bytes, void *stream) {
    static_assert(sizeof(ss_read) == sizeof(uint64_t), "a term moves as one word");
    cub::DoubleBuffer<uint32_t> keys(list->keys, list->spare_keys);
    cub::DoubleBuffer<uint64_t> terms((uint64_t *)list->terms, (uint64_t *)list->spare_terms);
    cudaError_t error =
        cub::DeviceRadixSort::SortPairs(scratch, *bytes, keys, terms, (int)list->count, 0,
                                        ss_floor_log2(list->unused_key) + 1, (cudaStream_t)stream);
    list->keys = keys.Current(), list->spare_keys = keys.Alternate();
    list->terms = (ss_read *)terms.Current(), list->spare_terms = (ss_read *)terms.Alternate();
    return error == cudaSuccess ? NULL : cudaGetErrorString(error);
}
