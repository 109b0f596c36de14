/* The other end of the pipes is the package's _serve.py, which describes the messages. */
#include "python_plugin.h"

#include "core/closure.h"
#include "process.h"

#include <pthread.h>
#include <unistd.h>

typedef struct served {
    const char *plugin;
    ss_variant *variant;
    server python;
    pid_t client; /* a forked process needs an interpreter of its own */
    pthread_mutex_t turn;
} served;

enum { MOST_SERVED = 16 };

static served all[MOST_SERVED];
static size_t count;

bool names_python_file(const char *plugin, text *file) {
    *file = say("%s", plugin);
    char *colon = strrchr(file->s, ':');
    if (colon && colon - file->s >= 3 && !strncmp(colon - 3, ".py", 3) && !strchr(colon, '/'))
        *colon = 0;
    size_t length = strlen(file->s);
    return length >= 3 && !strcmp(file->s + length - 3, ".py");
}

static bool start(served *s, text *name, problem *p) {
    const char *script = "try: from softsample._serve import serve\n"
                         "except ImportError: input(); print('-it lacks the softsample package')\n"
                         "else: serve()";
    s->python = server_start(
        (const char *[]){python_program(), "-B", "-c", script, s->plugin, NULL}, false);
    s->client = getpid();
    text answer;
    if (!server_ask(&s->python, "", &answer))
        return FAIL(p, "cannot load the plug-in %s: %s did not run; set PYTHON", s->plugin,
                    python_program());
    *name = say("%s", answer.s + 1);
    return *answer.s == '+' ||
           FAIL(p, "cannot load the plug-in %s with %s: %s", s->plugin, python_program(), name->s);
}

static bool exchange(const server *python, ss_call *call) {
    uint64_t head[4] = {call->n, call->k}, picks;
    for (size_t i = 2; i < 4; i++)
        head[i] = ss_rng_below(call->rng, UINT64_MAX);
    if (fwrite(head, sizeof head, 1, python->to) != 1 ||
        fwrite(call->magnitudes, sizeof(double), call->n, python->to) != call->n ||
        fflush(python->to) || fread(&picks, sizeof picks, 1, python->from) != 1)
        return false;
    if (picks > call->k)
        return fread(call->error, sizeof call->error, 1, python->from) == 1;
    if (fread(call->picks, sizeof(ss_pick), picks, python->from) != picks)
        return false;
    call->count = picks;
    return true;
}

static void sample(ss_call *call) {
    served *s = call->context;
    text name;
    problem p;
    pthread_mutex_lock(&s->turn);
    if (s->client != getpid() && !start(s, &name, &p))
        append(call->error, sizeof call->error, "%s", p.text);
    else if (!exchange(&s->python, call))
        append(call->error, sizeof call->error, "%s ended its interpreter", s->variant->name);
    pthread_mutex_unlock(&s->turn);
}

const ss_variant *python_plugin_open(const char *plugin, problem *p) {
    for (size_t i = 0; i < count; i++)
        if (all[i].plugin == plugin)
            return all[i].variant;
    if (count == COUNT(all))
        return describe(p, "%s is over the limit of %d plug-ins", plugin, MOST_SERVED), NULL;
    served *s = &all[count];
    text name;
    *s = (served){.plugin = plugin, .turn = PTHREAD_MUTEX_INITIALIZER};
    if (!start(s, &name, p))
        return NULL;
    must(ss_variant_create(name.s, SS_UNBIASED, sample, s, &s->variant));
    s->variant->summary = "a function in Python";
    count++;
    return s->variant;
}

bool is_in_python(const ss_variant *variant) {
    return ss_is_closure(variant);
}
