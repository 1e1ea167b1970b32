/* Overlap-save convolution in partitions of two sizes, with no delay and for blocks of any size.
 *
 * The head, the first 2 * LONG taps, is in SHORT partitions. The tail is in LONG ones, and begins
 * so late that its output can be worked out a period ahead, a few loudspeakers in each block. */
#include <math.h>

#include "core.h"

enum { SHORT = 256, LONG = 1024, MAX_TAPS = 16384, LARGEST_TRANSFORM = 2 * LONG };

typedef struct { float real, imaginary; } Bin;

/* The input's spectra at one size, as [slot][programme][bin]. */
typedef struct { int size, slots, newest; Bin *spectra; } History;

/* One kernel, and what has been worked out ahead for it. */
typedef struct {
    const Kernel *kernel;
    Bins *earlier;          /* [vector][bin]: the head, but for its first partition */
    bool knows_earlier;
    Lanes *tail, *next_tail; /* [vector][sample]: the tail's output in this period and the next */
    int next_done;           /* vectors */
} Voice;

struct Convolver {
    int vectors, programmes, filled, fade, faded;
    Lanes window[MAX_PROGRAMMES / LANES][2 * LONG]; /* the last period's input, and this one's */
    History head, tail;
    Voice newest, fading;
    Bins sum[LONG + 1], work[LARGEST_TRANSFORM];
    Bin turns[LARGEST_TRANSFORM]; /* turns[n + k] = exp(i pi k / n) */
    uint16_t reversed[LARGEST_TRANSFORM];
};

static History history_new(Memory *memory, int size, int slots, int programmes) {
    return (History){size, slots, 0, allocate(memory, slots * programmes * (size + 1), sizeof(Bin))};
}

static Voice voice_new(Memory *memory, int vectors) {
    Voice voice = {.earlier = allocate(memory, vectors * (SHORT + 1), sizeof(Bins))};
    voice.tail = allocate(memory, vectors * LONG, sizeof(Lanes));
    voice.next_tail = allocate(memory, vectors * LONG, sizeof(Lanes));
    return voice;
}

Convolver *convolver_new(Memory *memory, int speakers, int programmes) {
    Convolver *self = allocate(memory, 1, sizeof *self);
    if (!self) return NULL;
    self->vectors = vectors(speakers);
    self->programmes = programmes;
    self->head = history_new(memory, SHORT, 2 * LONG / SHORT, programmes);
    self->tail = history_new(memory, LONG, MAX_TAPS / LONG, programmes);
    self->newest = voice_new(memory, self->vectors);
    self->fading = voice_new(memory, self->vectors);
    for (int n = 1; n < LARGEST_TRANSFORM; n *= 2)
        for (int k = 0; k < n; k++) {
            self->turns[n + k] = (Bin){cos(M_PI * k / n), sin(M_PI * k / n)};
            self->reversed[n + k] = self->reversed[k] + LARGEST_TRANSFORM / (2 * n);
        }
    return self;
}

static inline Bins turned(Bins value, Bin by) {
    return (Bins){value.real * by.real - value.imaginary * by.imaginary,
                  value.real * by.imaginary + value.imaginary * by.real};
}

static inline Bins plus(Bins a, Bins b) { return (Bins){a.real + b.real, a.imaginary + b.imaginary}; }
static inline Bins minus(Bins a, Bins b) { return (Bins){a.real - b.real, a.imaginary - b.imaginary}; }

/* The unscaled inverse FFT of `work`, which is in bit-reversed order. */
static void transform(Convolver *self, int size) {
    for (int half = 1; half < size; half *= 2)
        for (Bins *low = self->work; low < self->work + size; low += 2 * half)
            for (int k = 0; k < half; k++) {
                Bins even = low[k], odd = turned(low[half + k], self->turns[half + k]);
                low[k] = plus(even, odd);
                low[half + k] = minus(even, odd);
            }
}

static Bin *spectrum(const Convolver *self, const History *history, int age, int programme) {
    int slot = (history->newest + age) % history->slots;
    return history->spectra + (slot * self->programmes + programme) * (history->size + 1);
}

/* Make the newest spectra those of the two partitions of input that end at `end` in the window. */
static void analyse(Convolver *self, History *history, int end) {
    int size = 2 * history->size, step = LARGEST_TRANSFORM / size;
    for (int vector = 0; vector < vectors(self->programmes); vector++) {
        for (int k = 0; k < size; k++)
            self->work[self->reversed[k * step]] = (Bins){.real = self->window[vector][end - size + k]};
        transform(self, size);
        for (int lane = 0; lane < MIN(LANES, self->programmes - vector * LANES); lane++) {
            Bin *bins = spectrum(self, history, 0, vector * LANES + lane);
            for (int k = 0; k <= history->size; k++)
                bins[k] = (Bin){self->work[k].real[lane], -self->work[k].imaginary[lane]};
        }
    }
}

/* Return the `size` valid samples of `sum`, by one complex transform of half their window. */
static const Lanes *synthesise(Convolver *self, int size) {
    for (int k = 0, step = LARGEST_TRANSFORM / size; k < size; k++) {
        Bins mirrored = {self->sum[size - k].real, -self->sum[size - k].imaginary};
        Bins odd = turned(minus(self->sum[k], mirrored), self->turns[size + k]);
        self->work[self->reversed[k * step]] =
            plus(plus(self->sum[k], mirrored), (Bins){-odd.imaginary, odd.real});
    }
    transform(self, size);
    return (const Lanes *)self->work + size;
}

/* Add partitions `first` to `end` to `sum`. Partition 0 meets the input that is `age` old. */
static void accumulate(const Convolver *self, const Kernel *kernel, const History *history,
                       int vector, int first, int end, int age, Bins *restrict sum) {
    const Part *part = history == &self->head ? &kernel->head : &kernel->tail;
    int bins = history->size + 1;
    for (int partition = first; partition < end; partition++)
        for (int programme = 0; programme < kernel->programmes; programme++) {
            size_t row = (vector * part->partitions + partition) * kernel->programmes + programme;
            const Bins *filter = part->spectra + row * bins;
            const Bin *input = spectrum(self, history, age + partition, programme);
            for (int k = 0; k < bins; k++) sum[k] = plus(sum[k], turned(filter[k], input[k]));
        }
}

static void work_on_tail(Convolver *self, const Kernel *kernel, int vector, int age, Lanes *tail) {
    if (!kernel->tail.partitions) return;
    memset(self->sum, 0, sizeof self->sum);
    accumulate(self, kernel, &self->tail, vector, 0, kernel->tail.partitions, age, self->sum);
    memcpy(tail + vector * LONG, synthesise(self, LONG), LONG * sizeof(Lanes));
}

/* Add the voice's next `count` samples to `output`, with its share of the fade. */
static void sound(Convolver *self, Voice *voice, int count, Lanes *output) {
    const Kernel *kernel = voice->kernel;
    if (!kernel) return;
    int offset = self->filled % SHORT;
    bool is_fading = self->faded < self->fade;
    for (int vector = 0; vector < self->vectors; vector++) {
        Bins *earlier = voice->earlier + vector * (SHORT + 1);
        if (offset && voice->knows_earlier) {
            memcpy(self->sum, earlier, (SHORT + 1) * sizeof(Bins));
        } else {
            memset(self->sum, 0, (SHORT + 1) * sizeof(Bins));
            accumulate(self, kernel, &self->head, vector, 1, kernel->head.partitions, 0, self->sum);
            if (offset + count < SHORT) memcpy(earlier, self->sum, (SHORT + 1) * sizeof(Bins));
        }
        accumulate(self, kernel, &self->head, vector, 0, 1, 0, self->sum);
        const Lanes *head = synthesise(self, SHORT) + offset;
        const Lanes *tail = voice->tail + vector * LONG + self->filled;
        for (int i = 0; i < count; i++) {
            float weight = is_fading ? MIN(1.0f, (float)(self->faded + i + 1) / self->fade) : 1;
            Lanes sample = head[i];
            if (kernel->tail.partitions) sample += tail[i];
            output[i * self->vectors + vector] += sample * (voice == &self->newest ? weight : 1 - weight);
        }
    }
    voice->knows_earlier = true;
    for (; voice->next_done * LONG < self->vectors * (self->filled + count); voice->next_done++)
        work_on_tail(self, kernel, voice->next_done, 0, voice->next_tail);
}

static void age(History *history) {
    history->newest = (history->newest + history->slots - 1) % history->slots;
}

static void move_to_next_tail(Voice *voice) {
    Lanes *spent = voice->tail;
    voice->tail = voice->next_tail;
    voice->next_tail = spent;
    voice->next_done = 0;
}

static void end_period(Convolver *self) {
    age(&self->tail);
    analyse(self, &self->tail, 2 * LONG);
    for (int vector = 0; vector < vectors(self->programmes); vector++) {
        memcpy(self->window[vector], self->window[vector] + LONG, LONG * sizeof(Lanes));
        memset(self->window[vector] + LONG, 0, LONG * sizeof(Lanes));
    }
    move_to_next_tail(&self->newest);
    move_to_next_tail(&self->fading);
    self->filled = 0;
}

void convolve(Convolver *self, const float *input, int count, float *output) {
    int inputs = vectors(self->programmes);
    memset(output, 0, count * self->vectors * sizeof(Lanes));
    for (int done = 0, piece; done < count; done += piece) {
        int left = SHORT - self->filled % SHORT;
        piece = MIN(count - done, left);
        for (int i = 0; i < piece; i++)
            for (int vector = 0; vector < inputs; vector++)
                self->window[vector][LONG + self->filled + i] =
                    ((const Lanes *)input)[(done + i) * inputs + vector];
        analyse(self, &self->head, LONG + self->filled + left);
        sound(self, &self->newest, piece, (Lanes *)output + done * self->vectors);
        sound(self, &self->fading, piece, (Lanes *)output + done * self->vectors);
        self->faded = MIN(self->fade, self->faded + piece);
        if (self->faded == self->fade) self->fading.kernel = NULL;
        self->filled += piece;
        if (piece == left) age(&self->head);
        if (self->filled == LONG) end_period(self);
    }
}

/* Fade linearly to `kernel` from the next sample. The last fade must have ended. */
void convolver_switch(Convolver *self, const Kernel *kernel, int fade) {
    Voice spare = self->fading;
    self->fading = self->newest;
    self->newest = spare;
    if (!fade) self->fading.kernel = NULL;
    self->fade = fade;
    self->faded = 0;
    self->newest.kernel = kernel;
    self->newest.knows_earlier = false;
    self->newest.next_done = 0;
    for (int vector = 0; vector < self->vectors; vector++)
        work_on_tail(self, kernel, vector, 1, self->newest.tail);
}

const Kernel *convolver_newest(const Convolver *self) { return self->newest.kernel; }

const Kernel *convolver_oldest(const Convolver *self) {
    return self->fading.kernel ? self->fading.kernel : self->newest.kernel;
}
