/* One folder for drafts at a time. */
#ifndef SCRATCH_H
#define SCRATCH_H

/* A fresh folder inside `parent`, or in the system's if that is NULL. A signal removes it too. */
const char *scratch_open(const char *parent);
void scratch_close(void);

#endif
