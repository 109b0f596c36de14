/* What the gate found, as the JSON that doc/manual/gate.md describes, and as a table. */
#ifndef VERDICT_H
#define VERDICT_H

#include "formats/json.h"

enum { VERDICT_FORMAT = 1 };

/* These are the exit statuses. */
typedef enum judgement { GATE_PASSED, GATE_REGRESSED, GATE_COULD_NOT_JUDGE } judgement;

/* Takes over the rows and the notes. `gap` says why some evidence could not be judged, or is "". */
json_t *verdict_make(json_t *rows, json_t *notes, size_t comparisons, const char *gap);
judgement verdict_status(const json_t *verdict);
void verdict_print(const json_t *verdict, bool markdown, FILE *out);

#endif
