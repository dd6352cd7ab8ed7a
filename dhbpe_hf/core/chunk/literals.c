#include "literals.h"

static uint32_t find_sibling(const dh_literals *literals, uint32_t node, uint8_t byte) {
    const dh_literal_node *nodes = literals->nodes.items;
    while (node && nodes[node].byte != byte) node = nodes[node].sibling;
    return node;
}

dh_status dh_literals_add(dh_literals *literals, dh_bytes literal, uint32_t id) {
    if (!literal.size) return DH_OK;
    DH_TRY(DH_RESERVE(literals->nodes, literal.size + 1));
    literals->nodes.size += literals->nodes.size == 0; /* node 0 means none */
    dh_literal_node *nodes = literals->nodes.items;
    uint32_t *link = &literals->roots[literal.data[0]], node = 0;
    literals->root_count += !*link;
    literals->last_root = literal.data[0];
    for (size_t i = 0; i < literal.size; i++, link = &nodes[node].child) {
        uint8_t byte = literal.data[i];
        literals->has_space |= byte == ' ';
        literals->has_newline |= byte == '\n';
        if ((node = find_sibling(literals, *link, byte))) continue;
        node = (uint32_t)literals->nodes.size++;
        nodes[node] = (dh_literal_node){DH_NONE, 0, *link, byte};
        *link = node;
    }
    nodes[node].id = id;
    return DH_OK;
}

void dh_literals_free(dh_literals *literals) { dh_free(literals->nodes.items); }

dh_literal_match dh_literals_find(const dh_literals *literals, const uint8_t *base, uint32_t start,
                                  uint32_t stop) {
    const dh_literal_node *nodes = literals->nodes.items;
    dh_literal_match match = {stop, stop, DH_NONE};
    for (; literals->root_count && start < stop && match.id == DH_NONE; start++) {
        if (literals->root_count == 1) { /* usually they all begin with "<" */
            const uint8_t *next = memchr(base + start, literals->last_root, stop - start);
            if (!next) break;
            start = (uint32_t)(next - base);
        } else {
            while (start + 1 < stop && !literals->roots[base[start]]) start++;
        }
        for (uint32_t node = literals->roots[base[start]], at = start + 1; node; at++) {
            if (nodes[node].id != DH_NONE) match = (dh_literal_match){start, at, nodes[node].id};
            node = at < stop ? find_sibling(literals, nodes[node].child, base[at]) : 0;
        }
    }
    return match;
}
