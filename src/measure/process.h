/* Other programs. They are started without a shell, so no argument is ever interpreted. */
#ifndef PROCESS_H
#define PROCESS_H

#include "fatal.h"

#include <sys/types.h>

enum { NOT_INSTALLED = 127 };

/* Runs it in `folder`, and returns its exit status. */
int run_program(const char *folder, const char *const *argv);
/* Runs it here. Its standard output is dropped, and its errors go to the new file `log`. */
int run_program_logged(const char *const *argv, const char *log);

/* $PYTHON, or python3. */
const char *python_program(void);

/* A program that answers each line with a line. */
typedef struct server {
    pid_t pid;
    FILE *to, *from;
} server;

server server_start(const char *const *argv, bool quiet);
/* False if it has ended. */
bool server_ask(server *s, const char *question, text *answer);
void server_stop(server *s);

#endif
