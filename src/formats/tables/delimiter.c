/* Chooses where to split the lines, and leaves the first of them in the reader's sample. */
#include "reader.h"

/* Returns the number of rows in which the delimiter sets a number apart, and `rival` is absent. */
static size_t take_sample(reader *r, char delimiter, char rival, const char *end) {
    size_t fitting = 0, votes = 0;
    r->delimiter = delimiter, r->sample_end = r->sample, r->width = 0;
    for (cursor c = r->body; c.at < end && next_row(r, &c, r->sample_end);) {
        const row *w = r->sample_end++;
        if (!HAS_VALUES(w))
            continue;
        fitting += (w->count > 1 || delimiter == ONE_COLUMN) &&
                   !memchr(w->start.at, rival, (size_t)(c.at - w->start.at));
        r->wordy |=
            delimiter == ' ' && w->count > 2 && is_number(cell(w, 0)) != is_number(cell(w, 2));
        /* Boyer and Moore's vote for the width, in which a tie goes to the later rows. */
        votes = w->count == r->width ? votes + 1 : votes - (votes > 0);
        if (!votes)
            r->width = w->count, votes = 1;
    }
    return r->width > 1 || delimiter == ONE_COLUMN ? fitting : 0;
}

/* Whether each of the line's commas, or spaces, may lie within a number: 1,5 or 1 200. */
static bool may_split_numbers(const reader *r, const char *at) {
    for (size_t length; at += strspn(at, " \t"), *at && *at != '\n'; at += length) {
        double x;
        length = strcspn(at, r->delimiter == ',' ? " \t\n" : "\n");
        if (memchr(at, r->delimiter, length) && !parse_number(at, length, '.', &x) &&
            (r->options.decimal == '.' || !parse_number(at, length, ',', &x)))
            return false;
    }
    return true;
}

/* Whether the commas or spaces do lie within numbers. DETECT, with an error, if nothing tells. */
static answer splits_numbers(reader *r) {
    const row *first = NULL;
    size_t rows = 0, within = 0;
    bool comma = r->delimiter == ',', padded = false;
    for (const row *w = r->sample; w < r->sample_end; w++) {
        first = !first && HAS_VALUES(w) ? w : first;
        if (w->count < r->width || !HAS_VALUES(w))
            continue;
        rows++, within += may_split_numbers(r, w->start.at);
        padded |= *cell(w, 1) == '0' && strspn(cell(w, 1), DIGITS) > 1; /* 1,05 or 1 000 */
    }
    size_t names = first > r->sample ? first[-1].count : 0;
    if (!first || 2 * within <= rows || names == r->width)
        return NO;
    if (padded || (comma && r->options.decimal == ',') ||
        (names == 1 && (!comma || LINE_HAS(first - 1, " ") == LINE_HAS(first, " "))))
        return YES;
    if (rows == 1 && first->count == r->width && (r->width > 2 || strlen(cell(first, 1)) != 3))
        return NO; /* a lone line is hardly a lone number */
    report(r, true, first->start, "may hold one number or two; say --delimiter %s",
           comma ? "comma for two; for one, none or space" : "space for two, or none for one");
    return DETECT;
}

bool choose_delimiter(reader *r) {
    static const char delimiters[] = {'\t', ';', '|', ',', ' ', ONE_COLUMN, 0};
    cursor end = r->body;
    size_t lines = 0, most = 0;
    bool counted = *end.at == ' '; /* each line begins as `uniq -c` prints it */
    for (size_t beyond = 0; lines < MOST_SAMPLED && beyond < 3 && *end.at; lines++) {
        size_t indent = strspn(end.at, " ");
        counted &= indent < 7 && indent + strspn(end.at + indent, DIGITS) == 7 &&
                   end.at[7] == ' ' && end.at[8] != ' ';
        skip_line(&end), beyond += end.at - r->body.at > SAMPLED_BYTES;
    }
    char chosen = (char)(!r->delimiter && counted ? FIRST_SPACE : r->delimiter);
    r->split_is_sure = chosen || r->options.decimal == ',';
    /* The cells of a later one seldom hold an earlier one. */
    for (const char *d = chosen ? "" : delimiters; *d && 2 * most < lines; d++) {
        bool present = *d == ONE_COLUMN || memchr(r->body.at, *d, (size_t)(end.at - r->body.at));
        size_t fitting = present ? take_sample(r, *d, chosen, end.at) : 0;
        answer within = fitting > most && strchr(", ", *d) ? splits_numbers(r) : NO;
        if (within == DETECT)
            return false;
        r->split_is_sure |= within == YES;
        if (fitting > most && within == NO)
            chosen = *d, most = fitting;
    }
    if (chosen && (chosen != r->delimiter || !r->sample_end))
        take_sample(r, chosen, 0, end.at);
    return r->width || FAIL(r->p, "%s holds no numbers%s", r->name,
                            *end.at ? " in its first lines; see --skip" : "");
}
