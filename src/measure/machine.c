#include "machine.h"

#include "build.h"
#include "commit.h"
#include "fatal.h"
#include "formats/input.h"
#include "gpu.h"
#include "kernels/kernels.h"

#include <cblas.h>
#include <inttypes.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

/* The rest of the first line of a file that starts with `key`. */
static text line_of(const char *path, const char *key) {
    size_t length = strlen(key);
    FOR_EACH_LINE (line, path)
        if (!strncmp(line.s, key, length))
            return say("%s", line.s + length + strspn(line.s + length, " \t:"));
    return say("unknown");
}

json_t *machine_record(uint64_t seed) {
    struct utsname system = {0};
    uname(&system);
    text cpu = line_of("/proc/cpuinfo", "model name");
    /* Tells machines apart without giving their names away. */
    uint64_t id = 0;
    text identity = say("%s %s %s", system.nodename, cpu.s, line_of("/etc/machine-id", "").s);
    for (const char *c = identity.s; *c; c++)
        id = ss_mix(id + (unsigned char)*c);
    char date[32];
    struct tm utc;
    strftime(date, sizeof date, "%FT%T+00:00", gmtime_r(&(time_t){time(NULL)}, &utc));
    text gpu = gpu_name();
    const char *forced = getenv("OPENBLAS_CORETYPE");
    const char *fields[][2] = {
        {"cpu", cpu.s},
        {"architecture", system.machine},
        {"vector_kernels", ss_fastest_kernels()->name},
        {"gpu", gpu.s},
        {"compiler", BUILD_COMPILER},
        {"flags", BUILD_FLAGS},
        {"version", ss_version()},
        {"commit", BUILD_COMMIT},
        {"openblas", openblas_get_config()},
        {"openblas_kernel", openblas_get_corename()},
        {"openblas_coretype", forced ? forced : "not set"},
        {"date", date},
    };
    json_t *record = json_object();
    for (size_t i = 0; i < COUNT(fields); i++)
        json_object_set_new(record, fields[i][0], json_text(fields[i][1]));
    json_object_set_new(record, "cores", json_integer(sysconf(_SC_NPROCESSORS_ONLN)));
    json_object_set_new(record, "mhz",
                        json_integer(strtol(line_of("/proc/cpuinfo", "cpu MHz").s, NULL, 10)));
    json_object_set_new(record, "huge_pages",
                        json_text(line_of("/sys/kernel/mm/transparent_hugepage/enabled", "").s));
    json_object_set_new(record, "seed", json_sprintf("%" PRIu64, seed));
    json_object_set_new(record, "id", json_sprintf("%08" PRIx64, id >> 32));
    return record;
}

void prepare_blas(size_t threads) {
    openblas_set_num_threads((int)threads);
    if (getenv("OPENBLAS_CORETYPE"))
        notice(
            "OPENBLAS_CORETYPE holds OpenBLAS to its %s kernel, so dense timings may be unfairly "
            "slow; unset it and OPENBLAS_L2_SIZE to compare",
            openblas_get_corename());
}
