#include "study.h"

#include "formats/json.h"
#include "formats/output.h"
#include "measure/process.h"
#include "measure/resource.h"

#include <inttypes.h>
#include <unistd.h>

static void skip(figure *f, const char *why) {
    figure_not_measured(f, "This study", why);
    FINDING(f, "Not measured: %s", why);
}

static bool has_packages(figure *f, const char *python) {
    const char *probe = "import importlib.util as u; input(); print(*(name for name in 'softsample "
                        "torch transformers scipy'.split() if not u.find_spec(name)))";
    server s = server_start((const char *[]){python, "-c", probe, NULL}, true);
    text missing;
    bool answered = server_ask(&s, "", &missing);
    server_stop(&s);
    if (!answered || missing.s[0])
        skip(f,
             answered ? say("Python lacks the packages: %s", missing.s).s : "Python did not run");
    return answered && !missing.s[0];
}

static estimate estimate_in(const json_t *object) {
    return (estimate){json_number_at(object, "value"), json_number_at(object, "low"),
                      json_number_at(object, "high")};
}

static void take_point(chart *c, const json_t *point) {
    const char *kind = json_field(point, "kind"), *panel = json_field(point, "panel"),
               *series = json_field(point, "series");
    if (!strcmp(kind, "dot"))
        chart_dot_beside(c, panel, json_field(point, "leader"), series, estimate_in(point));
    else if (!strcmp(kind, "line"))
        chart_line(c, panel, series, json_number_at(point, "x"), estimate_in(point).value);
    else
        chart_point(c, panel, series, json_number_at(point, "x"), estimate_in(point));
}

/* Each condition is an estimate, with a bar that it must be "over" or "under". An empty list is a
 * form that the rule lacks. */
static outcome outcome_of(const json_t *conditions) {
    outcome all = json_array_size(conditions) ? MET : MISSED;
    FOR_EACH_ITEM (i, c, conditions)
        all = both(all, json_object_get(c, "over")
                            ? is_over(estimate_in(c), json_number_at(c, "over"))
                            : is_under(estimate_in(c), json_number_at(c, "under")));
    return all;
}

static judgement judgement_in(const json_t *object) {
    return judged(estimate_in(object), outcome_of(json_object_get(object, "in_full")),
                  outcome_of(json_object_get(object, "with_a_limit")));
}

static void take_claim(figure *f, const json_t *c) {
    const json_t *found = json_object_get(c, "found");
    figure_claim(f, (claim){.id = json_field(c, "id"),
                            .source = json_field(c, "source"),
                            .origin = PUBLISHED,
                            .statement = json_field(c, "statement"),
                            .place = json_field(c, "place"),
                            .firmness = json_field(c, "firmness"),
                            .quantity = json_field(c, "quantity"),
                            .rule = json_field(c, "rule"),
                            .limit = json_field(c, "limit"),
                            .tested = json_field(c, "tested"),
                            .stated = json_number_value(json_object_get(found, "stated")),
                            .found = judgement_in(found),
                            .control = {json_field(c, "control"),
                                        judgement_in(json_object_get(c, "control_found")), FAILS}});
}

static void take_result(figure *f, const json_t *result) {
    size_t i;
    const json_t *item;
    json_array_foreach (json_object_get(result, "points"), i, item)
        take_point(f->chart, item);
    json_array_foreach (json_object_get(result, "claims"), i, item)
        take_claim(f, item);
    json_array_foreach (json_object_get(result, "not_measured_parts"), i, item)
        figure_not_measured(f, json_field(item, "what"), json_field(item, "why"));
    FINDING(f, "%s", json_field(result, "finding"));
    HEADLINE(f, "%s", json_field(result, "headline"));
    METHOD(f, "%s", json_field(result, "method"));
    f->inputs = say("%s", json_field(result, "note"));
    *f->taken |= (taken_options)json_is_true(json_object_get(result, "took_model")) << TOOK_MODEL |
                 (taken_options)json_is_true(json_object_get(result, "took_text")) << TOOK_TEXT;
}

void study_run(figure *f, const char *name) {
    const figure_options *how = f->options;
    const char *python = python_program();
    if (!how->models) {
        skip(f, "it runs only with --models");
        return;
    }
    if (!has_packages(f, python))
        return;
    text script = resource("experiments/models/study.py");
    text path = say("%s/runs/%s-%d.json", how->folder, name, (int)getpid());
    const char *given[][2] = {
        {"--model", how->model}, {"--text", how->text}, {"--encoding", how->encoding}};
    text *words = allocate(3 + COUNT(given) + MOST_PLUGINS, sizeof *words), *end = words;
    *end++ = say("--json=%s", path.s), *end++ = say("--runs=%s/runs", how->folder);
    *end++ = say("--seed=%" PRIu64, f->seed);
    for (size_t i = 0; i < COUNT(given); i++)
        if (given[i][1])
            *end++ = say("%s=%s", given[i][0], given[i][1]);
    for (size_t i = 0; i < f->variants->plugins; i++)
        *end++ = say("--plugin=%s", f->variants->plugin_path[i]);
    const char *argv[9 + COUNT(given) + MOST_PLUGINS] = {python, "-B", script.s, name, "--quick"};
    for (size_t i = 0; words + i < end; i++)
        argv[4 + f->quick + i] = words[i].s;
    problem p;
    if (!make_folder(say("%s/runs", how->folder).s, &p))
        FATAL("%s", p.text);
    if (run_program(".", argv) != 0)
        FATAL("%s stopped; the same command goes on from the runs that it finished", name);
    free(words);
    json_t *result = json_read(path.s, &p);
    if (!result)
        FATAL("%s", p.text);
    unlink(path.s);
    const char *why = json_field(result, "not_measured");
    *why ? skip(f, why) : take_result(f, result);
    json_decref(result);
}
