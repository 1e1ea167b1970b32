#include <stddef.h>

#include "core.h"

struct Piece { Piece *previous; max_align_t start[]; };

/* Zeros. Every page is touched now, so that the callback meets no page faults. */
void *allocate(Memory *memory, size_t count, size_t size) {
    Piece *piece = calloc(1, sizeof(Piece) + count * size);
    if (!piece) {
        memory->has_failed = true;
        return NULL;
    }
    for (size_t at = 0; at < count * size; at += 1024) ((volatile char *)piece->start)[at] = 0;
    piece->previous = memory->last;
    memory->last = piece;
    return piece->start;
}

void release(Memory memory) {
    for (Piece *piece = memory.last, *previous; piece; piece = previous) {
        previous = piece->previous;
        free(piece);
    }
}

EXPORT void fence(void) { atomic_thread_fence(memory_order_seq_cst); }
