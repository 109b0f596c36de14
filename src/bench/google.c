#include "google.h"

#include "measure/process.h"
#include "measure/scratch.h"

#include <unistd.h>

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

json_t *google_run(const char *program, const char *filter, double seconds, problem *p) {
    const char *folder = scratch_open(NULL);
    text path = say("%s/results.json", folder), log = say("%s/log", folder);
    /* Before version 1.8 the time may not have a unit, and later versions still take it so. */
    text flags[] = {say("--benchmark_filter=%s", filter), say("--benchmark_min_time=%g", seconds),
                    say("--benchmark_out=%s", path.s)};
    const char *argv[] = {program,
                          flags[0].s,
                          flags[1].s,
                          flags[2].s,
                          "--benchmark_out_format=json",
                          "--benchmark_repetitions=1",
                          NULL};
    int status = run_program_logged(argv, log.s);
    json_t *results = status ? NULL : read_what_it_wrote(program, path.s, log.s, p);
    if (status == NOT_INSTALLED && !last_line_of(log.s).s[0])
        describe(p, "cannot start %s%s", program,
                 !strchr(program, '/') && !access(program, X_OK) ? "; write ./ before it" : "");
    else if (status)
        describe(p, "%s %s ended with status %d%s", program, flags[0].s, status,
                 last_line_of(log.s).s);
    scratch_close();
    return results;
}

json_t *google_run_one(const char *program, const json_t *entry, double seconds, problem *p) {
    const char *name = json_field(entry, json_object_get(entry, "run_name") ? "run_name" : "name");
    text filter = {"^"};
    for (const char *c = name; *c; c++)
        append(filter.s, sizeof filter.s, strchr(".[\\()*+?{|^$", *c) ? "\\%c" : "%c", *c);
    append(filter.s, sizeof filter.s, "$");
    return google_run(program, filter.s, seconds, p);
}

bool is_googles(const json_t *results) {
    return !json_object_get(results_part(results, "machine"), "id");
}

bool uses_threads(const json_t *entry) {
    const char *name = json_field(entry, "name");
    return json_number_at(entry, "threads") > 1 || strstr(name, "/real_time") ||
           strstr(name, "/process_time");
}
