/* Text as people save it. Each case goes through the decoder and the table reader. */
#include "support/support.h"

#include "formats/tables/number.h"
#include "read_table.h"

/* "a=1 b=2", or "1 2 / 3 4" for several vectors, with " ! " before each notice; or the message. */
static text read_as(const char *bytes, size_t length, table_options options) {
    table t;
    problem p;
    text result = {""};
    if (!read_table(&t, bytes, length, options, &p))
        result = say("%s", p.text), t.rows = t.notice_count = 0;
    for (size_t i = 0; i < t.rows * t.length; i++)
        append(result.s, sizeof result.s, "%s%s%s%.10g",
               !i             ? ""
               : i % t.length ? " "
                              : " / ",
               t.label_text ? t.label_text + t.label_at[i] : "", t.label_text ? "=" : "",
               t.values[i]);
    for (size_t i = 0; i < t.notice_count; i++)
        append(result.s, sizeof result.s, " ! %s", t.notices[i].text);
    table_free(&t);
    return result;
}

static void require_equal(const char *input, text got, const char *expected) {
    REQUIRE(!strcmp(got.s, expected), "%s\ngave \"%s\", not \"%s\"", input, got.s, expected);
}

#define WITH(input, expected, ...)                                                                 \
    require_equal(input, read_as(input, sizeof(input) - 1, (table_options){__VA_ARGS__}), expected)
#define READS(input, expected) WITH(input, expected, 0)
#define REFUSES(input, part)                                                                       \
    require_parts(input, read_as(input, sizeof(input) - 1, (table_options){0}), "f", part)
/* A notice names the line and the flag, and with the flag there is the same reading and no notice.
 */
#define TELLS(input, expected, line, flag, ...)                                                    \
    require_parts(input, read_as(input, sizeof(input) - 1, (table_options){0}),                    \
                  expected " ! f:" #line ":", flag),                                               \
        WITH(input, expected, __VA_ARGS__)

/* An error names the line and the flag, and with the flag there is this reading and no notice. */
#define ASKS(input, expected, line, flag, ...)                                                     \
    require_parts(input, read_as(input, sizeof(input) - 1, (table_options){0}), "f:" #line ":",    \
                  flag),                                                                           \
        WITH(input, expected, __VA_ARGS__)

static void require_parts(const char *input, text got, const char *start, const char *part) {
    REQUIRE(!strncmp(got.s, start, strlen(start)) && strstr(got.s, part),
            "%s\ngave \"%s\", not \"%s\" and \"%s\"", input, got.s, start, part);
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
    READS("0.25\n-1.5\n2.\n1e2\n1234567890123456\n-7", "0.25 -1.5 2 100 1.23456789e+15 -7");
    READS("1,2,3\n4,5,6\n", "1 2 3 / 4 5 6");
    READS("[1, 2.5e0, -Infinity]", "1 2.5 -inf");
    READS("[[1,2],[3,4]]", "1 2 / 3 4");
    READS("[[1],[2],[3]]", "1 2 3");
    WITH("w,Count,P\na,1,2\nb,3,4\n", "a=1 b=3", .column = "count");
    REFUSES("w,Count,P\na,1,2\nb,3,4\n", "--column: \"Count\", \"P\"");
}

Test(tables, titles_comments_blanks_and_indices) {
    TELLS("Sales in 2024\n\n# made by hand\nname,w\n\na,1\n,\nb,2\n\n", "a=1 b=2", 1, "--skip 3",
          .first_line = 4, .comments = YES);
    TELLS("Word counts,\nname,w\na,1\nb,2\n", "a=1 b=2", 1, "--skip 1", .first_line = 2);
    ASKS("Sales in 2024\na 1\nb 2\n", "a=1 b=2", 1, "--skip 1", .first_line = 2);
    TELLS("Sales 2024\n\nname\tw\na\t1\nb\t2\n", "a=1 b=2", 1, "--skip 2", .first_line = 3);
    TELLS("Week number 12\nname w\na 1\n", "a=1", 1, "--skip 1", .first_line = 2);
    ASKS("Report\n\"\"\n1200\n35\n", "1200 35", 2, "--skip", .first_line = 3);
    TELLS("1\n\n2\n", "1 2", 2, "--comments", .comments = YES);
    TELLS("w\n\n1\n2\n", "1 2", 2, "--comments", .comments = YES);
    WITH("w\n\n1\n", "f:2: \"\" is a row of missing values; fill them in, or delete the line",
         .comments = NO);
    TELLS("Report,\n\"\",\"\"\nname,w\na,1\n", "a=1", 1, "--skip 2", .first_line = 3);
    READS("sep=,\n1200\n35\n", "1200 35");
    READS(",name,w\n0,a,5\n1,b,6\n", "a=5 b=6");
    READS("\"\",\"x\"\n\"1\",0.5\n\"2\",0.25\n", "0.5 0.25");
    READS("\"x\"\n\"1\" 0.5\n\"2\" 0.25\n", "0.5 0.25");
    READS(",0,1\n0,1.5,2\n1,3,4\n", "1.5 2 / 3 4");
    TELLS("tag,n\n#go,1\n#c,2\n", "#go=1 #c=2", 2, "--comments no", .comments = NO);
}

Test(tables, no_row_vanishes_unseen) {
    ASKS("the\t120\n\"\t80\nof\t50\n\"\t7\ncat\t5", "the=120 \"=80 of=50 \"=7 cat=5", 2,
         "--quotes no", .quotes = NO);
    ASKS("the,120\n\",80\nof,50", "the=120 \"=80 of=50", 2, "--quotes no", .quotes = NO);
    READS("5\" disk,1\n\"a\" or \"b\",2", "5\" disk=1 \"a\" or \"b\"=2");
    READS("the 120\n\"a 80\nof 50", "the=120 \"a=80 of=50");
    TELLS("the\t1\n\"a\"\t2\n", "the=1 a=2", 2, "--quotes", .quotes = YES);
    TELLS("the 120\n# 80\nof 5", "the=120 #=80 of=5", 2, "--comments no", .comments = NO);
    ASKS("a,1\n# b,2\nc,3", "a=1 c=3", 2, "--comments no", .comments = YES);
    WITH("a,1\n# b,2\nc,3", "a=1 # b=2 c=3", .comments = NO);
    TELLS("# 1 \"quote\n\n# 2\n1\n2\n# ends\" here\n", "1 2", 1, "--comments", .comments = YES);
    READS("     12 New York\n      7 Paris\n      3 Rome", "New York=12 Paris=7 Rome=3");
    READS("     12 10.200.100.101\n      7 10.200.100.102", "10.200.100.101=12 10.200.100.102=7");
    READS("     12 10.2.1.1\n      7 10.200.100.102\n", "10.2.1.1=12 10.200.100.102=7");
    READS("ip,hits\n10.200.100.101,12\n10.200.100.102,7\n", "10.200.100.101=12 10.200.100.102=7");
    READS("10.200.100.101\t12\n", "10.200.100.101=12");
    REFUSES("a;1.200.100.101\nb;2.100.100.100\n", "--decimal");
    WITH("a;1.200.100.101\nb;2.100.100.100\n", "a=1200100101 b=2100100100", .decimal = ',');
    READS("1;1.200.100.101;5\n7;1.300.100.101;4\n", "1 1200100101 5 / 7 1300100101 4");
    WITH("5;1.200.100.101;3\n", "5 1200100101 3", .decimal = ',');
    READS("     12 a,1\n      7 200 \"b\"\n      3 \n", "a,1=12 200 \"b\"=7 =3");
    ASKS("12 New York\n7 Los Angeles\n", "New York=12 Los Angeles=7", 1, "first-space",
         .delimiter = FIRST_SPACE);
    ASKS("name n\nNew York 12\nLos Angeles 7\n", "New York=12 Los Angeles=7", 2, "last-space",
         .delimiter = LAST_SPACE);
    ASKS("     12 200\n      7 404\n", "200=12 404=7", 1, "--column", .column = "0");
    ASKS("New York 12\nParis 7\nRome 3", "New York=12 Paris=7 Rome=3", 1, "--delimiter last-space",
         .delimiter = LAST_SPACE);
    ASKS("a 1\nb c 2\nRoute 66 3\nd 4", "a=1 b c=2 Route 66=3 d=4", 2, "--delimiter last-space",
         .delimiter = LAST_SPACE);
    REFUSES("a 1\nb 2 3\nc 4", "--delimiter last-space");
    ASKS("New York,\nBrook,2\nCray,3", "Brook=2 Cray=3", 1, "--skip 1", .first_line = 2);
    READS("town,Sales 2024\nA,35", "A=35");
    ASKS("about 1200\n35.5\n7", "35.5 7", 1, "--header yes", .header = YES);
    ASKS("A,~12\nB,35\nC,7", "B=35 C=7", 1, "--header no", .header = YES);
    REFUSES("A,unknown\nB,35\nC,7", "f:1");
}

Test(tables, a_row_of_missing_values_keeps_its_place) {
    REFUSES("1,2,3\n,,\n4,5,6\n", "f:2: \",,\" is a row of missing values");
    REFUSES("1;2;3\n\n;;\n4;5;6\n", "f:3: \";;\" is a row of missing");
    REFUSES("1\t2\t3\n\t\t\n4\t5\t6\n", "f:2: \"\t\t\" is a row of missing");
    REFUSES(",,\n1,2,3\n4,5,6\n", "f:1: \",,\" is a row of missing");
    REFUSES("# by hand\n,,\n1,2,3\n4,5,6\n", "f:2: \",,\" is a row of missing");
    REFUSES("v;\n;\n2;\n3;\n", "f:2");
    REFUSES("v\n\"\"\n2\n3\n", "f:2: column \"v\": the value is missing");
    REFUSES("my values\n\"\"\n\"\"\n2\n3\n", "f:2: column \"my values\": the value is missing");
    REFUSES("\"\"\n2\n3\n", "f:1: column 0: the value is missing");
    REFUSES("\"\",\"\",\"\"\n1,2,3\n4,5,6\n", "f:1: \"\"\",\"\",\"\"\" is a row of missing");
    WITH("x,y\n,\n1,2\n", "f:2: \",\" is a row of missing values; fill them in, or delete the line",
         .column = "y");
    READS("1,2,3\n\n4,5,6\n", "1 2 3 / 4 5 6");
    TELLS("a,1\n,\nb,2\n,\n", "a=1 b=2", 2, "--comments", .comments = YES);
    READS("1,2,3\n4,5,6\n,,\n,,\n", "1 2 3 / 4 5 6 ! f:3: \",,\" is empty, and ends the table");
    TELLS("My run,,\n,,\n1,2,3\n4,5,6\n", "1 2 3 / 4 5 6", 1, "--skip 2", .first_line = 3);
    TELLS("My run\n\"\"\nv\n2\n3\n", "2 3", 1, "--skip 2", .first_line = 3);
}

Test(tables, a_damaged_first_row_is_no_title) {
    REFUSES("1,2,3,x\n4,5,6\n7,8,9\n", "f:1: \"1,2,3,x\" may be a title or data");
    REFUSES("1;2;3\n4,5,6\n7,8,9\n", "f:1:");
    REFUSES("a,1,note\nb,2\nc,3\n", "f:1:");
    REFUSES("name,w\na,1,note\nb,2\nc,3\n", "f:2:");
    REFUSES("name,w\n\nNew York,\nb,2\nc,3\n", "f:3:");
    REFUSES("New York 2000\nParis 7\nRome 3\n", "f:1:");
    REFUSES("12 kg\n35\n7\n", "f:1:");
    REFUSES("#go,1\n#c,\n#d,2\n", "f:2: column 1: the value is missing");
    TELLS("Word counts\na,1\nb,2\n", "a=1 b=2", 1, "--skip 1", .first_line = 2);
    TELLS("Word counts,\n,\na,1\nb,2\n", "a=1 b=2", 1, "--skip 2", .first_line = 3);
    TELLS("Sales in 2024\n\na 1\nb 2\n", "a=1 b=2", 1, "--skip 2", .first_line = 3);
    TELLS("Logits of run 12\n1 2 3\n4 5 6\n", "1 2 3 / 4 5 6", 1, "--skip 1", .first_line = 2);
}

Test(tables, names_that_are_numbers) {
    ASKS("town,2020\nA,1200\nB,35", "town=2020 A=1200 B=35", 1, "--header yes", .header = NO);
    WITH("town,2020\nA,1200\nB,35", "A=1200 B=35", .header = YES);
    WITH("town,2019,2020\nA,1,1200\nB,2,35", "A=1200 B=35", .column = "2020", .header = YES);
    ASKS("town,202001\nA,2\nB,3", "town=202001 A=2 B=3", 1, "--header yes", .header = NO);
    ASKS("town,0\nA,2\nB,3", "town=0 A=2 B=3", 1, "--header yes", .header = NO);
    ASKS("0,1\na,2\nb,3", "a=2 b=3", 1, "--header no", .header = YES);
    ASKS("0,1,2\n5,2,7", "0 1 2 / 5 2 7", 1, "--header yes", .header = NO);
    ASKS("0,1,2\n0.5,0.25,0.25", "0.5 0.25 0.25", 1, "--header no", .header = YES);
    ASKS("0\n0.5\n0.25", "0 0.5 0.25", 1, "--header yes", .header = NO);
    READS("0\n4\n9\n", "0 4 9");
    REFUSES("# id weight\n1 0.2\n2 0.8", "--column: \"id\", \"weight\"");
    WITH("# id weight\n1 0.2\n2 0.8", "0.2 0.8", .column = "weight");
    WITH("# x,y\n0.1,0.2\n0.3,0.8", "0.2 0.8", .column = "y");
    READS("# weight\n0.2\n0.8", "0.2 0.8");
    ASKS("# two vectors\n0.1 0.2\n0.3 0.8", "0.1 0.2 / 0.3 0.8", 1, "--comments yes",
         .comments = YES);
}

Test(tables, totals) {
    ASKS("name,w\na,1\nb,2\nTotal,3\n", "a=1 b=2", 4, "--totals no", .totals = YES);
    WITH("name,w\na,1\nb,2\nTotal,3\n", "a=1 b=2 Total=3", .totals = NO);
    ASKS("a,33.3%\nb,33.3%\nc,33.3%\nTotal,100.0%", "a=0.333 b=0.333 c=0.333", 4, "--totals yes",
         .totals = YES);
    ASKS("a,1\nb,2\nTOTAL:,3", "a=1 b=2", 3, "--totals yes", .totals = YES);
    ASKS("a,1\nb,2\n,3", "a=1 b=2", 3, "--totals yes", .totals = YES);
    ASKS("All towns,3\na,1\nb,2", "a=1 b=2", 1, "--totals yes", .totals = YES);
    ASKS("a,1\nb,2\nSubtotal,3\nc,4\nd,5\nSubtotal,9\nSumme,12", "a=1 b=2 c=4 d=5", 3,
         "--totals yes", .totals = YES);
    ASKS("a,1\nb,2\nTotal,9", "a=1 b=2 Total=9", 3, "--totals yes", .totals = NO);
    ASKS("1200\n35\n1235\n", "1200 35 1235", 3, "--totals yes", .totals = NO);
    ASKS("a,1\nb,2\nMean,1.5", "a=1 b=2 Mean=1.5", 3, "--totals yes", .totals = NO);
    TELLS("the,3\nof,2\ntotal,5\nand,7\n", "the=3 of=2 total=5 and=7", 3, "--totals no",
          .totals = NO);
    ASKS("A 3\nOf 2\nAll 5\nTo 7\n", "A=3 Of=2 All=5 To=7", 3, "--totals no", .totals = NO);
    ASKS("the,3\nof,2\ntotal,5\n", "the=3 of=2 total=5", 3, "--totals no", .totals = NO);
    ASKS("all,5\nthe,3\nof,2\n", "all=5 the=3 of=2", 1, "--totals no", .totals = NO);
    ASKS("a,1\nb,2\nTotal EU,3\nc,4\n", "a=1 b=2 c=4", 3, "--totals yes", .totals = YES);
    ASKS("a,3\nb,2\nsum,5\nc,7\nTotal,17", "a=3 b=2 sum=5 c=7 Total=17", 5, "--totals no",
         .totals = NO);
    WITH("1,2,3\n4,5,6\n5,7,9\n", "1 2 3 / 4 5 6", .totals = YES);
    READS("the 9\nof 5\nall 2", "the=9 of=5 all=2");
    READS("a,10\nb,20\nc,30", "a=10 b=20 c=30");
    READS("the 9\ntotal 5\nof 2", "the=9 total=5 of=2");
}

Test(tables, the_column_of_values) {
    ASKS("0,A,12\n1,B,35", "A=12 B=35", 1, "--column", .column = "2");
    ASKS("id,w\n1,np.float64(0.5)\n2,np.float64(0.25)", "0.5 0.25", 1, "--column", .column = "w");
    ASKS("id,w\n1,\n2,", "1 2", 2, "column \"id\" or \"w\"", .column = "id");
    ASKS("code,w\n17,12 kg\n5,3 kg", "12 kg=17 3 kg=5", 2, "column \"code\" or \"w\"",
         .column = "code");
    ASKS("name,w,price\na,4,$5\nb,2,$6", "a=4 b=2", 1, "\"w\", \"price\"", .column = "w");
    READS("the 100\n1990 12\n2 7\nof 30", "the=100 1990=12 2=7 of=30");
    REFUSES("the 100\n1990 12\n2 7\n3 30", "--column");
    ASKS("1 0.2\n2 0.8", "1 0.2 / 2 0.8", 1, "--column", .header = NO);
    READS("date,w\n2024-01-05,3\n2024-01-06,4", "2024-01-05=3 2024-01-06=4");
}

Test(tables, one_number_or_two) {
    ASKS("1,5\n2,25\n3,75", "1 5 / 2 25 / 3 75", 1, "--delimiter comma", .delimiter = ',',
         .header = NO);
    WITH("1,5\n2,25\n3,75", "1.5 2.25 3.75", .decimal = ',');
    ASKS("1\n2\n3,75\n4", "1 2 3.75 4", 3, "--delimiter none", .delimiter = ONE_COLUMN);
    ASKS("1,5\n2\n3,75", "1.5 2 3.75", 1, "for one, none", .delimiter = ONE_COLUMN);
    ASKS("1 200\n7 350", "1 200 / 7 350", 1, "--delimiter space", .delimiter = ' ');
    ASKS("a 1,5\nb 2,25", "a 1=5 b 2=25", 1, "--delimiter comma", .delimiter = ',');
    ASKS("1.200\n35\n", "1.2 35", 1, "--decimal point", .decimal = '.');
    READS("w\n1,5\n2,25\n", "1.5 2.25");
    READS("1,05\n2,25\n", "1.05 2.25");
    ASKS("item 1,5\nitem 2,7", "item 1=5 item 2=7", 1, "--delimiter comma", .delimiter = ',');
    READS("1.5, 2.5, 3\n4, 5, 6", "1.5 2.5 3 / 4 5 6");
    REFUSES("0,5\n0,25\n", "--delimiter");
    REFUSES("My weights\n1,5\n2,25\n", "--delimiter");
}

/* Each has its evidence far below the first lines. */
Test(tables, a_reading_must_fit_the_whole_file) {
    static const struct {
        const char *usual, *last, *error;
        table_options settled;
        size_t length;
    } cases[] = {
        {"1990 12\n", "New York 7\n", "--delimiter", {.delimiter = LAST_SPACE, .header = NO}, 1001},
        {"a\t1\n", "\"\t2\nb\t3\n\"\t4\n", "--quotes no", {.quotes = NO}, 1003},
        {"Paris 1\n", "New York 2\nRome 3\n", "--delimiter", {.delimiter = LAST_SPACE}, 1002},
        {"      2 a\n", "      1 b c\n", NULL, {0}, 1001},
        {"1,5\n", "2,05\n", "--delimiter", {.decimal = ','}, 1001},
        {"1\n", "2,5\n", "--delimiter none", {.delimiter = ONE_COLUMN}, 1001},
        {"a,1,\n", "b,2,7\nc,3,8\n", "--column", {.column = "1"}, 1002}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        static char bytes[20000];
        char *end = bytes;
        for (int line = 0; line < 1000; line++)
            end = stpcpy(end, cases[i].usual);
        end = stpcpy(end, cases[i].last);
        table t;
        problem p;
        bool ok = read_table(&t, bytes, (size_t)(end - bytes), (table_options){0}, &p);
        REQUIRE(cases[i].error ? !ok && strstr(p.text, cases[i].error) : ok, "case %zu", i);
        table_free(&t);
        ok = read_table(&t, bytes, (size_t)(end - bytes), cases[i].settled, &p);
        REQUIRE(ok && t.length == cases[i].length, "case %zu, with its option", i);
        table_free(&t);
    }
}

Test(tables, numbers) {
    READS("t;s\nA;12,00 €\nB;35,00 €", "A=12 B=35");
    READS("a\t$1,200.50\nb\t-$5\nc\tUS$ 3\n", "a=1200.5 b=-5 c=3");
    READS("０．５\n١٢\n३\n", "0.5 12 3");
    READS("t;s\nA;12,00 EUR\nB;35,00 EUR", "A=12 B=35");
    ASKS("EUR 12\nUSD 7", "EUR=12 USD=7", 1, "--delimiter space", .delimiter = ' ');
    READS("a\t12,34,567\nb\t12 %\nc\tCHF 1’000.50\nd\tDecimal('0.5')\n",
          "a=1234567 b=0.12 c=1000.5 d=0.5");
    READS("tensor(0.5)\nnp.float32(2.0)\n", "0.5 2");
    READS("a;12,5%\nb;−3\nc;1.234,5\nd;1E-3\ne;-inf\n", "a=0.125 b=-3 c=1234.5 d=0.001 e=-inf");
    READS("a\t1 234 567\nb\t1'000\nc\t+.5\n", "a=1234567 b=1000 c=0.5");
    REFUSES("1,234\n", "--delimiter");
    REFUSES("a;1.234\nb;2\n", "--decimal");
    WITH("1,234\n", "1.234", .decimal = ',');
    WITH("1,234\n", "1234", .delimiter = ONE_COLUMN, .decimal = '.');
    WITH("1,234\n", "1 234", .delimiter = ',');
}

Test(tables, encodings) {
    READS("\xef\xbb\xbf"
          "é,1\nb,2\n",
          "é=1 b=2");
    ASKS("a,3\n\xe9\x80,1\n", "a=3 é€=1", 2, "--encoding", .encoding = "CP1252");
    ASKS("a,3\r\n\xe0,1\r\n", "a=3 а=1", 2, "--encoding", .encoding = "CP1251");
    ASKS("a,3\n\xb3,1\n", "a=3 ł=1", 2, "--encoding", .encoding = "CP1250");
    ASKS("a,3\n\xd6\xd0,1\n", "a=3 中=1", 2, "--encoding", .encoding = "GBK");
    ASKS("3,a\n1,\xe0", "a=3 א=1", 2, "--encoding", .encoding = "CP1255");
    ASKS("\xff\xfe\xe9\0,\0"
         "1\0\r\0\n\0b\0,\0"
         "2\0",
         "é=1 b=2", 1, "--encoding", .encoding = "UTF-16");
    ASKS("\xfe\xff\0\xe9\0,\0"
         "1\0\n\0b\0,\0"
         "2",
         "é=1 b=2", 1, "--encoding", .encoding = "UTF-16BE");
    ASKS("1\0,\0"
         "2\0",
         "1 2", 1, "--encoding", .encoding = "UTF-16LE");
    REFUSES("123\000456\000789\0", "zero byte");
    REFUSES("1,a\n2,\xed\xa0\x80\n", "f:2: not valid UTF-8");
    REFUSES("1,a\n2,\xc3", "f:2: not valid UTF-8");
    WITH("\xef\xbb\xbf"
         "1\n2\n",
         "f:1: the file begins with the mark of UTF-8; leave out --encoding CP1252",
         .encoding = "CP1252");
}

Test(tables, a_missing_value_is_never_a_zero) {
    REFUSES("name,count\na,1\nb,n/a\n", "f:3: column \"count\": \"n/a\" is not a number");
    REFUSES("name,count\na,1\nb,\nc,2\n", "f:3: column \"count\": the value is missing");
    REFUSES("name,count\na,\nb,1\nc,2\n", "f:2: column \"count\": the value is missing");
    REFUSES("1,2,3\n4,,6\n7,8,9\n", "f:2: column 1: the value is missing");
    REFUSES(",0,1,2\n0,1,2,\n1,3,4,\n", "f:2: column \"2\": the value is missing");
    REFUSES("1,2,3\n4,5\n7,8,9\n", "f:2");
    REFUSES("1,2,3\n4,5,6,7\n7,8,9\n", "f:2");
    REFUSES("1 2 3\n4 5\n7 8 9\n", "f:2");
    REFUSES("a\t1\nb\t2\t3\nc\t4\n", "f:2");
    REFUSES("a 1 2\nb 3\nc 4 5\n", "--column");
    REFUSES("1\n2\n3 kg\n4\n", "f:3");
    REFUSES("w\n1\n\"\"\n4\n", "f:3");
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
