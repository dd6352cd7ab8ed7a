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
#define BLOCK 32

static const uint32_t runs[] = {
#include "nfc_runs.h"
};
static uint8_t basic_plane[0x10000];
static uint8_t clinging_leads[256]; /* whether such a character's UTF-8 can begin with the byte */

void dh_nfc_init(void) {
    for (const uint32_t *run = runs; *run >> 8 < sizeof basic_plane; run++) {
        uint32_t code = *run >> 8, stop = DH_MIN(run[1] >> 8, sizeof basic_plane);
        memset(basic_plane + code, (uint8_t)*run, stop - code);
        for (; CLINGS((uint8_t)*run) && code < stop; code++)
            clinging_leads[code < 0x800 ? 0xC0 | code >> 6 : 0xE0 | code >> 12] = 1;
    }
    clinging_leads[0xF0] = 1;
}

DH_INLINE unsigned entry_of(uint32_t code) {
    if (code < sizeof basic_plane) return basic_plane[code];
    return dh_search_runs(runs, sizeof runs / sizeof *runs, code);
}

/* The entry of the character at *at, which moves past it. Bad UTF-8 is PLAIN. */
DH_INLINE unsigned next_entry(dh_text text, size_t *at) {
    uint32_t code = dh_text_unit(text, (*at)++);
    if (text.form != DH_UTF8 || code < 0x80) return entry_of(code);
    size_t more = 1 + (code >= 0xE0) + (code >= 0xF0);
    if (code < 0xC0 || text.length - *at < more) return 0;
    for (code &= 0x3Fu >> more; more--;) code = code << 6 | (text.data[(*at)++] & 63u);
    return entry_of(code);
}

/* False if no character that begins in these BLOCK units clings. Compilers vectorize the first
 * loop, which settles most of the text in Latin script. */
DH_INLINE bool may_cling(dh_text text, size_t at) {
    uint32_t high = 0, found = 0;
    for (size_t i = at; i < at + BLOCK; i++) high |= dh_text_unit(text, i);
    if (high < (text.form == DH_UTF8 ? 0x80 : FIRST_CLINGING)) return false;
    if (high >= sizeof basic_plane) return true;
    for (size_t i = at; i < at + BLOCK; i++)
        found |= text.form == DH_UTF8 ? clinging_leads[text.data[i]]
                                      : CLINGS(basic_plane[dh_text_unit(text, i)]);
    return found;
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
    while (at < stop) {
        while (stop - at >= BLOCK && !may_cling(text, at)) at += BLOCK;
        for (size_t end = DH_MIN(at + BLOCK, stop), next = at; at < end; next = at) {
            if (CLINGS(next_entry(text, &next))) DH_TRY(check_run(pieces, text, number, &at));
            else at = next;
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
