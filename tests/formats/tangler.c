#include "support/support.h"

#include "tangle/tangle.h"

/* The file a.c, or the message. */
static text tangled(const char *markdown) {
    text result = {""};
    chapter c;
    FILE *out = fmemopen(result.s, sizeof result.s, "w");
    if (chapter_parse(&c, "x.md", markdown, strlen(markdown)))
        chapter_write(&c, chapter_find(&c, (span){"a.c", 3}), out);
    else
        fputs(c.error, out);
    fclose(out), chapter_free(&c);
    return result;
}

static void require_output(const char *markdown, const char *part) {
    text got = tangled(markdown);
    CONTAINS(got.s, part);
}

Test(tangler, keeps_indentation_and_points_into_the_chapter) {
    require_output("```c\n<<a.c>>=\n{\n    <<Step>>\n}\n```\n```c\n<<Step>>=\nif (x)\n  "
                   "y;\n```\n```c\n<<Step>>+=\nz;\n```\n",
                   "#line 3 \"x.md\"\n{\n#line 9 \"x.md\"\n    if (x)\n      y;\n#line 14 "
                   "\"x.md\"\n    z;\n#line 5 \"x.md\"\n}\n");
}

Test(tangler, takes_lists_crlf_and_a_fence_that_ends_the_file) {
    require_output("- item\r\n\r\n  ```c\r\n  <<a.c>>=\r\n  x;\r\n    y;\r\n  ```",
                   "\"x.md\"\nx;\n  y;\n");
}

Test(tangler, names_the_line_of_each_fault) {
    require_output("```c\n<<a.c>>=\n<<Lost>>\n```\n", "x.md:3: chunk <<Lost>> is undefined");
    require_output("```c\n<<a.c>>=\nx;\n```\n```c\n<<Idle>>=\ny;\n```\n",
                   "x.md:6: chunk <<Idle>> is unused");
    require_output("```c\n<<a.c>>=\n<<Loop>>\n```\n```c\n<<Loop>>=\n<<Loop>>\n```\n",
                   "x.md:7: chunk <<Loop>> is cyclic");
    require_output("text\n```c\n<<a.c>>=\nx;\n", "x.md:2: this code fence is never closed");
}
