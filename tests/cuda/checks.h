/* What the files of the CUDA checks share. */
#ifndef CHECKS_H
#define CHECKS_H

#include "support/support.h"

#include "select/batch.h"

#define QUEUED(lookup, call) REQUIRE((call) == SS_OK, "%s", ss_lookup_error(lookup))

/* The job is a backward pass with its arrays on the host, whose logit_grad is the CPU's result. The
 * device's must equal that to rounding. */
void require_close_gradient(ss_lookup *lookup, const ss_selection *job, const void *got,
                            ss_bank_type type, const char *who);

void every_team(void);
void many_draws(void);
void typed_gradients(void);

#endif
