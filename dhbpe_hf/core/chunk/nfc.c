#include "nfc.h"

#include "scanner.h"
#include "unicode.h"

/* A BASE decomposes, or composes with what follows. A MAYBE composes with what came before. */
enum { PLAIN, BASE, MAYBE, NEVER };
#define KIND(entry) ((entry) >> 6)
#define RANK(entry) ((entry) & 63u)
/* Whether the character belongs to the piece of the one before it. */
#define CLINGS(entry) ((entry) & ~(BASE << 6))
#define FIRST_CLINGING 0x300
#define BLOCK 64

static const uint32_t runs[] = {
#include "nfc_runs.h"
};
static uint8_t basic_plane[0x10000];
static uint8_t clinging[0x10000 + 1]; /* the last stands for all characters beyond that plane */
static uint8_t clinging_leads[256];   /* whether such a character's UTF-8 can begin with the byte */

void dh_nfc_init(void) {
    for (const uint32_t *run = runs; *run >> 8 < sizeof basic_plane; run++) {
        uint32_t code = *run >> 8, stop = DH_MIN(run[1] >> 8, sizeof basic_plane);
        memset(basic_plane + code, (uint8_t)*run, stop - code);
        for (; CLINGS((uint8_t)*run) && code < stop; code++)
            clinging[code] = clinging_leads[code < 0x800 ? 0xC0 | code >> 6 : 0xE0 | code >> 12] =
                1;
    }
    clinging[0x10000] = clinging_leads[0xF0] = 1;
}

DH_INLINE unsigned entry_of(uint32_t code) {
    if (code < sizeof basic_plane) return basic_plane[code];
    return dh_search_runs(runs, sizeof runs / sizeof *runs, code);
}

/* The entry of the character at *at, which moves past it. Bad UTF-8 is PLAIN. */
DH_INLINE unsigned next_entry(dh_text text, size_t *at) {
    uint32_t code = dh_text_unit(text, (*at)++);
    if (text.form != DH_UTF8 || code < 0x80) return entry_of(code);
    const uint8_t *rest = text.data + *at;
    size_t more = 1 + (code >= 0xE0) + (code >= 0xF0);
    if (code < 0xC0 || text.length - *at < more) return 0;
    code = (code & 0x3Fu >> more) << 6 | (rest[0] & 63u);
    if (more > 1) code = code << 6 | (rest[1] & 63u);
    if (more > 2) code = code << 6 | (rest[2] & 63u);
    *at += more;
    return entry_of(code);
}

/* A bit for each of `size` units at which a clinging character may begin. Compilers vectorize the
 * first loop, which settles most of the text in Latin script. */
DH_INLINE uint64_t candidates(dh_text text, size_t at, size_t size) {
    uint8_t flags[BLOCK] = {0};
    uint32_t high = 0;
    for (size_t i = 0; i < size; i++) high |= dh_text_unit(text, at + i);
    if (high < (text.form == DH_UTF8 ? 0x80 : FIRST_CLINGING)) return 0;
    for (size_t i = 0; i < size; i++) {
        uint32_t unit = dh_text_unit(text, at + i);
        flags[i] = text.form == DH_UTF8 ? clinging_leads[unit] : clinging[DH_MIN(unit, 0x10000)];
    }
    uint64_t bits = 0;
    for (size_t i = 0; i < BLOCK; i += 8) /* the product gathers the lowest bit of each byte */
        bits |= dh_load64(flags + i) * UINT64_C(0x0102040810204080) >> 56 << i;
    if (text.form != DH_UTF8 || text.length - at < size + 2) return bits;
    /* Most of these leads begin an ordinary letter. Without a branch, they cost little to drop. */
    for (uint64_t rest = bits; rest; rest &= rest - 1) {
        const uint8_t *p = text.data + at + dh_lowest_bit(rest);
        uint32_t two = (p[0] & 31u) << 6 | (p[1] & 63u), three = (two << 6 | (p[2] & 63u)) & 0xFFFF;
        bits ^= (uint64_t)!clinging[p[0] < 0xE0   ? two
                                    : p[0] < 0xF0 ? three
                                                  : 0x10000]
                << dh_lowest_bit(rest);
    }
    return bits;
}

/* Checks the run of clinging characters at *at, which moves to its end. */
DH_INLINE dh_status check_run(dh_pieces *pieces, dh_text text, size_t number, size_t *at) {
    size_t start = *at, base = start - (start > 0);
    while (text.form == DH_UTF8 && base && start - base < 4 && (text.data[base] & 0xC0) == 0x80)
        base--;
    size_t next = base;
    bool based = start && next_entry(text, &next), suspect = false;
    dh_piece piece = {(int64_t)number, (int64_t)(based ? base : start), 0};
    for (unsigned entry, rank = 0; (next = *at) < text.length; *at = next, rank = RANK(entry)) {
        entry = next_entry(text, &next);
        if (!CLINGS(entry)) break;
        suspect |= KIND(entry) == NEVER || (KIND(entry) == MAYBE && based);
        suspect |= RANK(entry) && RANK(entry) < rank;
        based &= RANK(entry) > 0;
    }
    if (!suspect) return DH_OK;
    piece.stop = (int64_t)*at;
    DH_TRY(DH_RESERVE(*pieces, 1));
    pieces->items[pieces->size++] = piece;
    return DH_OK;
}

/* `form` is that of the text, as a constant, so that each form gets loops of its own. */
DH_INLINE dh_status check_text(dh_pieces *pieces, dh_text text, dh_form form, size_t number,
                               size_t at, size_t stop) {
    text.form = form;
    for (size_t done = at; at < stop; at += BLOCK) {
        uint64_t bits =
            stop - at >= BLOCK ? candidates(text, at, BLOCK) : candidates(text, at, stop - at);
        for (; bits; bits &= bits - 1) {
            size_t place = at + dh_lowest_bit(bits), next = place;
            if (place < done || !CLINGS(next_entry(text, &next))) continue;
            done = place;
            DH_TRY(check_run(pieces, text, number, &done));
        }
    }
    return DH_OK;
}

typedef struct {
    dh_plan plan;
    dh_pieces *result, found[DH_MAX_THREADS];
} search;

static dh_status check_task(void *context, size_t task, size_t worker) {
    search *job = context;
    dh_pieces *found = &job->found[worker];
    dh_cursor from = job->plan.cuts.items[task], to = job->plan.cuts.items[task + 1];
    found->size = 0;
    for (size_t i = from.text; i < to.text + (to.unit > 0); i++) {
        dh_text text = job->plan.texts[i];
        size_t at = i == from.text ? from.unit : 0, stop = i == to.text ? to.unit : text.length;
        if (text.form == DH_UTF8) DH_TRY(check_text(found, text, DH_UTF8, i, at, stop));
        if (text.form == DH_UCS2) DH_TRY(check_text(found, text, DH_UCS2, i, at, stop));
        if (text.form == DH_UCS4) DH_TRY(check_text(found, text, DH_UCS4, i, at, stop));
    }
    return DH_OK;
}

static dh_status append_task(void *context, size_t task, size_t worker) {
    search *job = context;
    const dh_pieces *found = &job->found[worker];
    (void)task;
    if (!found->size) return DH_OK;
    DH_TRY(DH_RESERVE(*job->result, found->size));
    memcpy(job->result->items + job->result->size, found->items, found->size * sizeof(dh_piece));
    job->result->size += found->size;
    return DH_OK;
}

dh_status dh_nfc_suspects(dh_pieces *pieces, const dh_text *texts, size_t count,
                          const dh_run *run) {
    /* A plan cuts before a space or after a line feed, and so within no piece. */
    dh_scanner scanner = {.chunking = dh_chunkings[0]};
    search job = {.result = pieces};
    dh_status status = dh_make_plan(&job.plan, &scanner, texts, count);
    if (status == DH_OK) status = dh_parallel(run, job.plan.tasks, check_task, append_task, &job);
    dh_free(job.plan.cuts.items);
    for (size_t i = 0; i < run->threads; i++) dh_free(job.found[i].items);
    return status;
}
