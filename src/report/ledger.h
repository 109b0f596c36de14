/* The ledger of claims, as Markdown. */
#ifndef LEDGER_H
#define LEDGER_H

#include <jansson.h>
#include <stdio.h>

/* The terms that figures and claims use. The report opens with them, and a ledger by itself has
 * them too. */
extern const char report_terms[];

/* The findings and claims in the figures' records, by source. `page` is where the figures are, or
 * "" for this page, and `heading` begins each source's title. */
void ledger_write(FILE *out, const json_t *records, const char *page, const char *heading);
/* For the report's contents: a line that links to each source. */
void ledger_write_contents(FILE *out, const json_t *records);
/* For the report: the source that a figure's claims reproduce, and what it says. */
void ledger_write_source(FILE *out, const json_t *claims);

#endif
