/* Finding the files that ship with the program. */
#ifndef RESOURCE_H
#define RESOURCE_H

#include "formats/say.h"

/* By its path in the source tree. */
text resource(const char *path);

#endif
