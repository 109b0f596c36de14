/* Text as people save it. Each case goes through the decoder and the table reader. */
#include "support/support.h"

#include "formats/number.h"
#include "formats/table.h"
#include "formats/text.h"

/* "a=1 b=2", or "1 2 / 3 4" for several vectors, or the message. */
static text read_as(const char *bytes, size_t length, table_options options) {
    FILE *file = fmemopen((void *)bytes, length, "r");
    text_stream stream;
    table t = {0};
    problem p;
    text result = {""};
    text_open(&stream, file, "f", options.encoding);
    if (!text_read_all(&stream, &p) ||
        !table_parse(&t, "f", stream.text, stream.length, &options, &p))
        result = say("%s", p.text), t.rows = 0;
    for (size_t i = 0; i < t.rows * t.length; i++)
        append(result.s, sizeof result.s, "%s%s%s%.10g",
               !i             ? ""
               : i % t.length ? " "
                              : " / ",
               t.label_text ? t.label_text + t.label_at[i] : "", t.label_text ? "=" : "",
               t.values[i]);
    table_free(&t), text_close(&stream), fclose(file);
    return result;
}

static void require_equal(const char *input, text got, const char *expected) {
    REQUIRE(!strcmp(got.s, expected), "%s\ngave \"%s\", not \"%s\"", input, got.s, expected);
}

#define WITH(input, expected, ...)                                                                 \
    require_equal(input, read_as(input, sizeof(input) - 1, (table_options){__VA_ARGS__}), expected)
#define READS(input, expected) WITH(input, expected, 0)
#define REFUSES(input, part)                                                                       \
    require_part(read_as(input, sizeof(input) - 1, (table_options){0}), part)

static void require_part(text got, const char *part) {
    CONTAINS(got.s, part);
}

Test(tables, delimiters_and_line_ends) {
    READS("name,w\na,1.5\nb,2\n", "a=1.5 b=2");
    READS("name;w\r\na;1,5\r\nb;2", "a=1.5 b=2");
    READS("name\tw\ra\t1.5\rb\t2\r", "a=1.5 b=2");
    READS("name   w\n a  1.5\n b    2\n", "a=1.5 b=2");
    READS("sep=;\nname;w\na;1,5\nb;2\n", "a=1.5 b=2");
    READS("\"x, \"\"y\"\"\",\"1,234.5\"\n\"two\nlines\",2\n", "x, \"y\"=1234.5 two\nlines=2");
}

Test(tables, shapes) {
    READS("4,0,9,0\n", "4 0 9 0");
    READS("4\n0\n9\n", "4 0 9");
    READS("0.25\n-1.5\n2.\n\n1e2\n1234567890123456\n-7", "0.25 -1.5 2 100 1.23456789e+15 -7");
    READS("1,2,3\n4,5,6\n", "1 2 3 / 4 5 6");
    READS("[1, 2.5e0, -Infinity]", "1 2.5 -inf");
    READS("[[1,2],[3,4]]", "1 2 / 3 4");
    WITH("w,Count,P\na,1,2\nb,3,4\n", "a=1 b=3", .column = "count");
    REFUSES("w,Count,P\na,1,2\nb,3,4\n", "--column: \"Count\", \"P\"");
}

Test(tables, titles_comments_blanks_and_indices) {
    READS("Sales in 2024\n\n# made by hand\nname,w\n\na,1\n,\nb,2\n\n", "a=1 b=2");
    READS("Word counts,\nname,w\na,1\nb,2\n", "a=1 b=2");
    READS(",name,w\n0,a,5\n1,b,6\n", "a=5 b=6");
    READS("\"\",\"x\"\n\"1\",0.5\n\"2\",0.25\n", "0.5 0.25");
    READS("\"x\"\n\"1\" 0.5\n\"2\" 0.25\n", "0.5 0.25");
    READS(",0,1\n0,1.5,2\n1,3,4\n", "1.5 2 / 3 4");
    READS("name,w\na,1\nb,2\nTotal,3\n", "a=1 b=2");
    READS("tag,n\n#go,1\n#c,2\n", "#go=1 #c=2");
}

Test(tables, numbers) {
    READS("a;12,5%\nb;−3\nc;1.234,5\nd;1E-3\ne;-inf\n", "a=0.125 b=-3 c=1234.5 d=0.001 e=-inf");
    READS("a\t1 234 567\nb\t1'000\nc\t+.5\n", "a=1234567 b=1000 c=0.5");
    REFUSES("1,234\n", "--delimiter");
    REFUSES("a;1.234\nb;2\n", "--decimal");
    WITH("1,234\n", "1.234", .decimal = ',');
    WITH("1,234\n", "1234", .delimiter = '\n', .decimal = '.');
    WITH("1,234\n", "1 234", .delimiter = ',');
}

Test(tables, encodings) {
    READS("\xef\xbb\xbf"
          "é,1\nb,2\n",
          "é=1 b=2");
    READS("\xe9\x80,1\nb,2\n", "é€=1 b=2");
    READS("\xff\xfe\xe9\0,\0"
          "1\0\r\0\n\0b\0,\0"
          "2\0",
          "é=1 b=2");
    READS("\xfe\xff\0\xe9\0,\0"
          "1\0\n\0b\0,\0"
          "2",
          "é=1 b=2");
    WITH("\xe0,1\nb,2\n", "а=1 b=2", .encoding = "CP1251");
}

Test(tables, a_missing_value_is_never_a_zero) {
    REFUSES("name,count\na,1\nb,n/a\n", "f:3: column \"count\": \"n/a\" is not a number");
    REFUSES("name,count\na,1\nb,\nc,2\n", "f:3: column \"count\": the value is missing");
    REFUSES("name,count\na,\nb,1\nc,2\n", "f:2: column \"count\": the value is missing");
    REFUSES("1,2,3\n4,,6\n7,8,9\n", "f:2: column 1: the value is missing");
    REFUSES("1,2,3\n4,5\n7,8,9\n", "f:2");
    REFUSES("1,2,3\n4,5,6,7\n7,8,9\n", "f:2");
    REFUSES("#DIV/0!,2,3\n4,5,6\n7,8,9\n", "f:1: column 0");
    REFUSES("1,2,3\n#WERT!,5,6\n7,8,9\n", "f:2: column 0");
    REFUSES("#NAME?\n1\n2\n", "f:1");
    REFUSES("2,NaN,5\n", "entry 1");
    REFUSES("NaN\n1\n2\n", "f:1");
    REFUSES("1\n1e999\n", "f:2");
    REFUSES("0.25\n2\n3\n1.2.3\n", "f:4");
    REFUSES("0.25\n2\n-\n3\n", "f:3");
    REFUSES("[1, null]", "f:1:5");
    REFUSES("[[[1]]]", "limit of 2");
    REFUSES("a,1\n\"b,2\n", "f:2");
}

Test(tables, numbers_are_rounded_as_by_the_c_library) {
    ss_rng rng = ss_rng_make(18, 0);
    for (int i = 0; i < 100000; i++) {
        double x = ldexp(ss_rng_uniform(&rng) - 0.5,
                         i % 2 ? (int)between(&rng, 0, 2000) - 1000 : (int)between(&rng, 0, 40)),
               got;
        text written = say(i % 4 ? "%.*g" : "%.*f", (int)between(&rng, 1, 22), x);
        REQUIRE(parse_number(written.s, strlen(written.s), '.', &got) &&
                    got == strtod(written.s, NULL),
                "%s", written.s);
    }
}
