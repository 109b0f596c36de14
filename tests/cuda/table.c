/* Prints the table of doc/20-gpu.md, from what `nvcc -arch=sm_80 -Xptxas -v` says on its input. */
#include "cuda/device.h"
#include "deville.h"
#include "measure/gpu.h"
#include "select/plan.h"

/* One multiprocessor of compute capability 8.0, and the steps in which it hands things out. */
enum { WARPS = 64, BLOCKS = 32, REGISTERS = 1 << 16, REGISTER_STEP = 256, PARTITIONS = 4 };
enum { SHARED_BYTES = 164 << 10, SHARED_STEP = 128, SHARED_RESERVE = 1 << 10 };

static size_t registers[SS_KERNEL_COUNT], spilled[SS_KERNEL_COUNT];

static size_t number_before(const char *line, const char *words) {
    const char *end = strstr(line, words);
    while (end && end > line && end[-1] != ' ')
        end--;
    return end ? strtoul(end, NULL, 10) : 0;
}

static void read_compiler_output(void) {
    size_t kernel = SS_KERNEL_COUNT;
    for (text line; fgets(line.s, sizeof line.s, stdin);) {
        const char *name = strstr(line.s, "ss_kernel");
        if (strstr(line.s, "Compiling entry"))
            kernel = name ? strtoul(name + strlen("ss_kernel"), NULL, 10) : SS_KERNEL_COUNT;
        if (kernel < SS_KERNEL_COUNT)
            registers[kernel] += number_before(line.s, " registers"),
                spilled[kernel] += number_before(line.s, " bytes spill stores");
    }
}

static double occupancy(ss_kernel kernel, ss_launch how) {
    size_t a_warp = ss_round_up(SS_WARP * registers[kernel], REGISTER_STEP);
    size_t warps = ss_min(WARPS, REGISTERS / PARTITIONS / a_warp * PARTITIONS);
    size_t by_memory = SHARED_BYTES / ss_round_up(how.shared_bytes + SHARED_RESERVE, SHARED_STEP);
    return (double)(ss_min(ss_min(BLOCKS, by_memory), warps / how.warps) * how.warps) / WARPS;
}

/* What the kernel asks of global memory for a row, before any cache, and the least that would do.
 */
static void count_bytes(ss_kernel kernel, gpu_shape s, size_t *moved, size_t *least) {
    size_t size = ss_bank_type_size(s.logit_type), logits = s.n * s.m * size,
           reads = s.k * sizeof(ss_read);
    *moved = *least = least_bytes(s);
    if (kernel >= SS_KERNEL_ONE_AXIS)
        *moved += 2 * s.k * (SS_BLOCK_ENTRIES + SS_BLOCK_ENTRIES / 8) * size;
    if (kernel == SS_KERNEL_LOOKUP_FLOOR)
        *moved += reads;
    if (kernel == SS_KERNEL_SELECT_FLOOR)
        *moved = *least = logits + sizeof(float);
    if (kernel == SS_KERNEL_JOINT)
        *least = logits + s.m * s.m * sizeof(float), *moved = *least + logits;
    if (kernel == SS_KERNEL_BACKWARD) {
        /* The logits' gradient is written, and each atomic addition reads and writes. */
        *least += (s.d ? reads : s.k * sizeof(float)) + logits + 2 * s.k * s.d * sizeof(float);
        *moved = *least + (s.n > 1 ? logits : 0) + s.k * s.d * sizeof(float);
    }
}

static void print_row(ss_kernel kernel, gpu_shape s) {
    ss_lookup *lookup;
    must(ss_lookup_create(ss_variant_find("deville"), s.n, s.m, ss_max(1, s.d), s.k, s.k, &lookup));
    must(ss_lookup_set_bank_type(lookup, s.bank_type));
    _Alignas(16) float aligned[1];
    ss_selection call = ss_plain_job(lookup, aligned, s.logit_type, s.batch);
    call.out = s.d ? aligned : NULL;
    ss_device_job job = ss_device_job_of(lookup, &call);
    kernel = ss_kernel_of(kernel, &job);
    ss_launch how = ss_launch_of(kernel, &lookup->shape, s.batch);
    size_t moved, least;
    count_bytes(kernel, s, &moved, &least);
    if (!registers[kernel])
        FATAL("the compiler said nothing of the kernel %s", ss_kernel_name(kernel));
    printf("| %s | %s | %zu | %zu | %zu | %.1f | %.0f%% | %.1f | %.2f |\n", ss_kernel_name(kernel),
           s.name, registers[kernel], spilled[kernel], how.warps * SS_WARP,
           (double)how.shared_bytes / 1024, 100 * occupancy(kernel, how), (double)moved / 1024,
           (double)moved / (double)least);
    ss_lookup_destroy(lookup);
}

int main(void) {
    read_compiler_output();
    puts("| Kernel | Shape | Registers | Bytes spilled | Threads | Shared KiB | Occupancy | KiB a "
         "row | Over the least |\n"
         "|---|---|--:|--:|--:|--:|--:|--:|--:|");
    for (size_t i = 0; i < GPU_SHAPES; i++)
        print_row(SS_KERNEL_DEVILLE, gpu_shapes[i]);
    for (ss_kernel kernel = SS_KERNEL_SYSTEMATIC; kernel < SS_KERNEL_DEVILLE;
         kernel += SS_TEAM_SIZES + 1)
        print_row(kernel, gpu_shapes[GPU_STANDARD]), print_row(kernel, gpu_shapes[GPU_SHAPES - 1]);
    print_row(SS_KERNEL_LOOKUP_FLOOR, gpu_shapes[GPU_STANDARD]);
    print_row(SS_KERNEL_JOINT, gpu_shapes[GPU_STANDARD]);
    print_row(SS_KERNEL_BACKWARD, gpu_shapes[GPU_STANDARD]);
    print_row(SS_KERNEL_BACKWARD, gpu_shapes[GPU_TEACHER]);
    print_row(SS_KERNEL_SELECT_FLOOR, gpu_shapes[GPU_TEACHER]);
    return 0;
}
