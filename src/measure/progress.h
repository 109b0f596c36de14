/* A bar on standard error, drawn only on a terminal. */
#ifndef PROGRESS_H
#define PROGRESS_H

void progress(const char *label, double done, double total);
void progress_end(void);

#endif
