/* What Python cannot ask of the processor itself. */
#include "core.h"

EXPORT void fence(void) { atomic_thread_fence(memory_order_seq_cst); }

EXPORT int lanes(void) { return LANES; }

EXPORT int has_avx2(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return false;
#endif
}
