#include "core.h"

enum { CACHE_LINE = 64 };
struct Piece { Piece *previous; _Alignas(CACHE_LINE) char start[]; };

/* Zeros. Every page is touched now, so that the callback meets no page faults. */
void *allocate(Memory *memory, size_t count, size_t size) {
    void *bytes;
    if (posix_memalign(&bytes, CACHE_LINE, sizeof(Piece) + count * size)) {
        memory->has_failed = true;
        return NULL;
    }
    Piece *piece = memset(bytes, 0, sizeof(Piece) + count * size);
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
