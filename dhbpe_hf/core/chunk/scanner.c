#include "scanner.h"

#include "unicode.h"

/* A task's text, boundaries and ids stay in the second-level cache. */
#define TASK_UNITS (96 * 1024)
#define MARGIN 16

void dh_scanner_free(dh_scanner *scanner) {
    dh_literals_free(&scanner->literals[0]);
    dh_literals_free(&scanner->literals[1]);
}

/* Under both chunkings a chunk ends between a visible character and a space, and between a
 * line end and a visible character other than "/", whatever stands further off. */
bool dh_can_cut(const dh_scanner *scanner, dh_text text, size_t at) {
    const dh_literals *literals = scanner->literals;
    uint32_t before = dh_text_unit(text, at - 1), after = dh_text_unit(text, at);
    if (after == ' ')
        return before > ' ' && before < 0x80 && !literals[0].has_space && !literals[1].has_space;
    if (before != '\n' || after == '/' || literals[0].has_newline || literals[1].has_newline)
        return false;
    if (text.form != DH_UTF8) return DH_PAPER_CLASS(dh_search_classes(after)) != DH_SPACE;
    dh_char next = dh_char_at(text.data + at, text.data + text.length);
    return (after < 0x80 || next.size > 1) && DH_PAPER_CLASS(next.classes) != DH_SPACE;
}

static dh_status add_cut(dh_plan *plan, size_t text, size_t unit) {
    DH_TRY(DH_RESERVE(plan->cuts, 1));
    plan->tasks = plan->cuts.size;
    plan->cuts.items[plan->cuts.size++] = (dh_cursor){text, unit};
    return DH_OK;
}

dh_status dh_make_plan(dh_plan *plan, const dh_scanner *scanner, const dh_text *texts,
                       size_t count) {
    *plan = (dh_plan){.texts = texts};
    DH_TRY(add_cut(plan, 0, 0));
    size_t load = 0;
    for (size_t i = 0; i < count; i++) {
        size_t done = 0, length = texts[i].length;
        plan->units += length;
        for (size_t at = TASK_UNITS - load; length > TASK_UNITS && at < length; at++) {
            if (!dh_can_cut(scanner, texts[i], at)) continue;
            DH_TRY(add_cut(plan, i, at));
            done = at;
            load = 0;
            at += TASK_UNITS;
        }
        load += length - done + 1;
        if (load >= TASK_UNITS || i + 1 == count) {
            DH_TRY(add_cut(plan, i + 1, 0));
            load = 0;
        }
    }
    return DH_OK;
}

static dh_status add_mark(dh_sheet *sheet, uint32_t id) {
    DH_TRY(DH_RESERVE(sheet->marks, 1));
    sheet->marks.items[sheet->marks.size++] = (dh_mark){(uint32_t)sheet->bounds.size - 1, id};
    return DH_OK;
}

static dh_status add_chunks(dh_sheet *sheet, dh_chunking chunking, uint32_t start, uint32_t stop) {
    uint32_t *first = sheet->bounds.items + sheet->bounds.size;
    uint32_t *last = dh_chunk(chunking, sheet->bytes.items, start, stop, first);
    sheet->bounds.size += (size_t)(last - first);
    for (; stop - start > DH_MAX_CHUNK && first < last; first++)
        if (first[0] - first[-1] > DH_MAX_CHUNK) return DH_CHUNK_TOO_LONG;
    return DH_OK;
}

static dh_status split(dh_sheet *sheet, const dh_scanner *scanner, unsigned pass, uint32_t start,
                       uint32_t stop) {
    if (pass == 2) return add_chunks(sheet, scanner->chunking, start, stop);
    for (uint32_t from = start; start < stop;) {
        dh_literal_match match =
            dh_literals_find(&scanner->literals[pass], sheet->bytes.items, from, stop);
        from = match.stop;
        if (match.id == DH_AS_TEXT) continue;
        DH_TRY(split(sheet, scanner, pass + 1, start, match.start));
        if (match.id != DH_NONE) {
            DH_TRY(add_mark(sheet, match.id));
            sheet->bounds.items[sheet->bounds.size++] = match.stop;
        }
        start = match.stop;
    }
    return DH_OK;
}

static dh_status add_zeros(dh_u8s *bytes, size_t count) {
    DH_TRY(DH_RESERVE(*bytes, count));
    memset(bytes->items + bytes->size, 0, count);
    return DH_OK;
}

dh_status dh_scan(dh_sheet *sheet, const dh_scanner *scanner, const dh_plan *plan, size_t task) {
    sheet->bytes.size = sheet->bounds.size = sheet->marks.size = 0;
    DH_TRY(add_zeros(&sheet->bytes, MARGIN));
    DH_TRY(DH_RESERVE(sheet->bounds, 1));
    sheet->bounds.items[sheet->bounds.size++] = sheet->bytes.size = MARGIN;

    dh_cursor from = plan->cuts.items[task], to = plan->cuts.items[task + 1];
    for (size_t i = from.text; i < to.text + (to.unit > 0); i++) {
        dh_text text = plan->texts[i];
        size_t start = sheet->bytes.size, last = i == to.text ? to.unit : text.length;
        DH_TRY(dh_text_append(&sheet->bytes,
                              dh_text_slice(text, i == from.text ? from.unit : 0, last)));
        DH_TRY(add_zeros(&sheet->bytes, DH_CHUNKER_SLACK));
        DH_TRY(DH_RESERVE(sheet->bounds, sheet->bytes.size - start + DH_CHUNKER_SLACK));
        DH_TRY(split(sheet, scanner, 0, (uint32_t)start, (uint32_t)sheet->bytes.size));
        if (i < to.text) DH_TRY(add_mark(sheet, DH_NONE));
    }
    DH_TRY(DH_RESERVE(sheet->bounds, 4));
    memset(sheet->bounds.items + sheet->bounds.size, 0, 4 * sizeof(uint32_t));
    return DH_OK;
}

void dh_sheet_free(dh_sheet *sheet) {
    dh_free(sheet->bytes.items);
    dh_free(sheet->bounds.items);
    dh_free(sheet->marks.items);
    memset(sheet, 0, sizeof *sheet);
}
