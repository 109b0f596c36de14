/* The ledger, the report and the woven book, from the figures in a folder. */
#ifndef REPORT_H
#define REPORT_H

#include "measure/fatal.h"

/* Writes ledger.md, report.md and machine.json, then index.html through pandoc, and the book.
 * `page` becomes the path of the best page that could be made. */
bool report_write(const char *folder, uint64_t seed, bool with_book, text *page, problem *p);

#endif
