/* Other libraries' ways to do the same work, from peers.py. $PYTHON names the interpreter. */
#ifndef PEERS_H
#define PEERS_H

#include "timing.h"

/* `request` is a method's name and its sizes; `data` goes with it. False, with the reason, if it
 * cannot run. Until it is released, the caller stays on the core that they share. */
bool python_peer(const char *request, const void *data, size_t bytes, contender *c, problem *why);

#endif
