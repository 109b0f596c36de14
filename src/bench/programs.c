#include "programs.h"

#include "measure/scratch.h"

#include <inttypes.h>
#include <unistd.h>

/* A command line, with room for the words that are made for it. */
typedef struct command_line {
    const char *words[32 + 2 * MOST_PLUGINS + MOST_PASSED];
    text made[4];
    size_t count, made_count;
} command_line;

static void add_words(command_line *c, const char *const *words, size_t count) {
    for (size_t i = 0; i < count; i++)
        c->words[c->count++] = words[i];
}

#define ADD(c, ...)                                                                                \
    add_words(c, (const char *[]){__VA_ARGS__}, COUNT(((const char *[]){__VA_ARGS__})))

static void add_made(command_line *c, text word) {
    c->made[c->made_count] = word;
    c->words[c->count++] = c->made[c->made_count++].s;
}

const char *passed_after(const bench_run *run, const char *start) {
    for (size_t i = run->passed_count; i-- > 0;)
        if (!strncmp(run->passed[i], start, strlen(start)))
            return run->passed[i] + strlen(start);
    return NULL;
}

static void add_bench(command_line *c, const bench_run *run, bool small) {
    ADD(c, "bench", "--threads"), add_made(c, say("%zu", small ? 1 : run->threads));
    ADD(c, "--seed"), add_made(c, say("%" PRIu64, small ? 0 : run->seed));
    if (run->shape)
        ADD(c, "--shape"), add_made(c, shape_text(*run->shape));
    for (size_t i = 0; i < run->variants->plugins; i++)
        ADD(c, "--plugin", run->variants->plugin_path[i]);
}

server start_suite(const char **prefix, size_t words, const bench_run *run, bool small) {
    command_line c = {0};
    add_words(&c, prefix, words), add_bench(&c, run, small);
    add_words(&c, run->passed, run->passed_count);
    ADD(&c, "--serve", small ? "counts" : "times");
    return server_start(c.words, true);
}

static text last_line_of(const char *path) {
    text last = {""};
    FILE *file = fopen(path, "r");
    for (text line; file && fgets(line.s, sizeof line.s, file);)
        if (line.s[0] != '\n')
            last = say(": %.*s", (int)strcspn(line.s, "\n"), line.s);
    if (file)
        fclose(file);
    return last;
}

/* The file is a passing one, so the remedy must lie in the program that wrote it. */
static bool blame_encoding(const char *program, const char *path, problem *p) {
    FILE *file = fopen(path, "r");
    char *line = NULL;
    bool found = false;
    for (size_t room = 0; file && !found && getline(&line, &room, file) > 0;) {
        json_t *shown = json_text(line);
        const char *field = json_string_value(shown);
        found = strcmp(field, line) != 0;
        field += strspn(field, " ");
        if (found)
            describe(p,
                     "%s wrote text that is not UTF-8; change it in the program, or leave that "
                     "benchmark out with --filter: %.*s",
                     program, (int)strcspn(field, "\n"), field);
        json_decref(shown);
    }
    free(line);
    if (file)
        fclose(file);
    return found;
}

static json_t *read_what_it_wrote(const char *program, const char *path, const char *log,
                                  problem *p) {
    FILE *file = fopen(path, "r");
    bool is_empty = !file || fgetc(file) == EOF;
    if (file)
        fclose(file);
    problem why;
    json_t *results = is_empty ? NULL : results_read(path, &why);
    if (!file)
        describe(p, "%s wrote no results; is it built on Google Benchmark?", program);
    else if (is_empty)
        describe(p, "%s ran no benchmark%s", program, last_line_of(log).s);
    else if (!results && !blame_encoding(program, path, p))
        describe(p, "%s wrote results that cannot be read: %s", program, why.text);
    return results;
}

/* Its last word becomes `output`, followed by the path of the results. */
static json_t *run_for_results(command_line *c, const char *output, const char *filter,
                               problem *p) {
    const char *folder = scratch_open(NULL), *program = c->words[0];
    text path = say("%s/results.json", folder), log = say("%s/log", folder);
    add_made(c, say("%s%s", output, path.s));
    int status = run_program_logged(c->words, log.s);
    json_t *results = status ? NULL : read_what_it_wrote(program, path.s, log.s, p);
    if (status == NOT_INSTALLED && !last_line_of(log.s).s[0])
        describe(p, "cannot start %s%s", program,
                 !strchr(program, '/') && !access(program, X_OK) ? "; write ./ before it" : "");
    else if (status)
        describe(p, "%s, on the benchmarks that match \"%s\", ended with status %d%s", program,
                 filter, status, last_line_of(log.s).s);
    scratch_close();
    return results;
}

static json_t *google_run(const char *program, const bench_run *run, const char *filter,
                          double seconds, problem *p) {
    command_line c = {0};
    ADD(&c, program), add_words(&c, run->passed, run->passed_count);
    add_made(&c, say("--benchmark_filter=%s", filter));
    /* Before version 1.8 the time may not have a unit, and later versions still take it so. */
    if (!passed_after(run, "--benchmark_min_time="))
        add_made(&c, say("--benchmark_min_time=%g", seconds));
    ADD(&c, "--benchmark_out_format=json", "--benchmark_repetitions=1");
    return run_for_results(&c, "--benchmark_out=", filter, p);
}

json_t *program_run(const char *program, const bench_run *run, const char *filter, double seconds,
                    problem *p) {
    /* Softsample refuses Google Benchmark's flags at once, which is how it is known. */
    json_t *results = google_run(program, run, filter, seconds, p);
    if (results || !strstr(p->text, ": softsample: no command"))
        return results;
    command_line c = {0};
    ADD(&c, program), add_bench(&c, run, false);
    ADD(&c, "--filter", filter, "--evidence", "all", "--repetitions", "1");
    add_words(&c, run->passed, run->passed_count);
    return run_for_results(&c, "--json=", filter, p);
}

json_t *google_run_one(const char *program, const bench_run *run, const json_t *entry,
                       double seconds, problem *p) {
    const char *name = json_field(entry, json_object_get(entry, "run_name") ? "run_name" : "name");
    text filter = {"^"};
    for (const char *c = name; *c; c++)
        append(filter.s, sizeof filter.s, strchr(".[\\()*+?{|^$", *c) ? "\\%c" : "%c", *c);
    append(filter.s, sizeof filter.s, "$");
    return google_run(program, run, filter.s, seconds, p);
}

bool is_googles(const json_t *results) {
    return !json_object_get(results_part(results, "machine"), "id");
}

bool uses_threads(const json_t *entry) {
    const char *name = json_field(entry, "name");
    return json_number_at(entry, "threads") > 1 || strstr(name, "/real_time") ||
           strstr(name, "/process_time");
}
