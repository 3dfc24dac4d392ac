/* Minimum degree on a bit matrix: a row holds the piece's own sites, then those around it. */
#include "order/leaf.h"

#include <string.h>

enum { OWN_WORDS = AF_LEAF_SITES / 64, WORDS = 2 * OWN_WORDS, HALO_TABLE_BITS = 10 };
enum { ELIMINATED = INT16_MAX };

typedef uint64_t bit_row __attribute__((vector_size(8 * WORDS)));

/* Orders by degree, then by position. Rows include their own site, so the degree fits. */
static inline int16_t priority(const bit_row *row, int position)
{
    int degree = -1;
    for (int word = 0; word < WORDS; word++)
        degree += __builtin_popcountll((*row)[word]);
    return (int16_t)(degree * AF_LEAF_SITES + position - 1);
}

/* Surrounding sites get columns through a hash table. A collision only blurs a degree. */
static void load_rows(const af_piece *piece, bit_row *rows)
{
    const af_order_graph *graph = piece->graph;
    uint8_t halo_column[1 << HALO_TABLE_BITS] = {0};
    unsigned halo_count = 0;
    for (int k = 0; k < piece->count; k++)
        piece->slot[piece->sites[k]] = k;
    memset(rows, 0, (size_t)piece->count * sizeof(bit_row));
    for (int k = 0; k < piece->count; k++) {
        int32_t site = piece->sites[k];
        rows[k][k / 64] = (uint64_t)1 << k % 64;
        for (int32_t link = graph->start[site]; link < graph->start[site + 1]; link++) {
            int32_t other = graph->neighbors[link], column = piece->slot[other];
            if (column < 0) {
                uint8_t *entry =
                    &halo_column[(uint32_t)other * 2654435761u >> (32 - HALO_TABLE_BITS)];
                if (*entry == 0)
                    *entry = (uint8_t)(AF_LEAF_SITES + halo_count++ % AF_LEAF_SITES);
                column = *entry;
            }
            rows[k][(unsigned)column / 64] |= (uint64_t)1 << (unsigned)column % 64;
        }
    }
}

void AF_VARIANT(af_order_leaf)(const af_piece *piece)
{
    bit_row rows[AF_LEAF_SITES];
    int16_t priorities[AF_LEAF_SITES];
    int32_t sites[AF_LEAF_SITES];
    int count = piece->count;
    memcpy(sites, piece->sites, (size_t)count * sizeof(int32_t));
    load_rows(piece, rows);
    for (int k = 0; k < AF_LEAF_SITES; k++)
        priorities[k] = k < count ? priority(&rows[k], k) : ELIMINATED;

    for (int step = 0; step < count; step++) {
        int16_t least = ELIMINATED;
        for (int k = 0; k < AF_LEAF_SITES; k++)
            least = priorities[k] < least ? priorities[k] : least;
        unsigned pivot = (unsigned)(least + 1) % AF_LEAF_SITES;
        priorities[pivot] = ELIMINATED;
        piece->sites[step] = sites[pivot];

        /* Eliminating the pivot joins all its neighbours to each other. */
        bit_row own_bit = {0};
        own_bit[pivot / 64] = (uint64_t)1 << pivot % 64;
        bit_row clique = rows[pivot] & ~own_bit;
        for (int word = 0; word < OWN_WORDS; word++) {
            for (uint64_t left = clique[word]; left; left &= left - 1) {
                int k = 64 * word + __builtin_ctzll(left);
                rows[k] = (rows[k] | clique) & ~own_bit;
                priorities[k] = priority(&rows[k], k);
            }
        }
    }
}
