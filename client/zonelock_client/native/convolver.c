/* Overlap-save convolution in partitions of two sizes, with no delay and for blocks of any size.
 *
 * The head, the first 2 * LONG taps, is in SHORT partitions. The tail is in LONG ones, and begins
 * so late that its output can be worked out a period ahead, a few loudspeakers in each block. */
#include "core.h"

enum { SHORT = 256, LONG = 1024, MAX_TAPS = 16384 };

/* Filters fall out of the cache between blocks. Asked for this early, they arrive in time. */
enum { BYTES_AHEAD = 4096, BINS_AHEAD = 8 };

typedef struct { float real, imaginary; } Bin;

/* The input's spectra at one size, as [slot][programme][bin]. */
typedef struct {
    int size, slots, newest;
    Bin *spectra;
    Bins *lane_turns; /* [m][lane] = exp(i pi m lane / size) */
} History;

/* One kernel, and what has been worked out ahead for it. */
typedef struct {
    const Kernel *kernel;
    Bins *earlier;          /* [vector][bin]: the head, but for its first partition */
    bool knows_earlier;
    Lanes *tail, *next_tail; /* [vector][sample]: the tail's output in this period and the next */
    int next_done;           /* vectors */
} Voice;

struct Convolver {
    Bins work[LONG + 1];
    Bins first_turns[LANES]; /* [j][lane] = exp(2 i pi j lane / LANES) */
    int vectors, programmes, filled, fade, faded;
    float window[MAX_PROGRAMMES][2 * LONG]; /* the last period's input, and this one's */
    History head, tail;
    Voice newest, fading;
    Bin turns[2 * LONG]; /* [n + k] = exp(i pi k / n) */
    uint16_t reversed[LONG];
};

static Bins lane_turns(double angle) {
    Bins turns = {0};
    for (int lane = 0; lane < LANES; lane++) {
        turns.real[lane] = cos(angle * lane);
        turns.imaginary[lane] = sin(angle * lane);
    }
    return turns;
}

static History history_new(Memory *memory, int size, int slots, int programmes) {
    History self = {.size = size, .slots = slots};
    self.spectra = allocate(memory, slots * programmes * (size + 1), sizeof(Bin));
    self.lane_turns = allocate(memory, 2 * size / LANES, sizeof(Bins));
    for (int m = 0; self.lane_turns && m < 2 * size / LANES; m++)
        self.lane_turns[m] = lane_turns(M_PI * m / size);
    return self;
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
    for (int j = 0; j < LANES; j++) self->first_turns[j] = lane_turns(2 * M_PI * j / LANES);
    for (int n = 1; n <= LONG; n *= 2)
        for (int k = 0; k < n; k++) {
            self->turns[n + k] = (Bin){cos(M_PI * k / n), sin(M_PI * k / n)};
            if (n < LONG) self->reversed[n + k] = self->reversed[k] + LONG / (2 * n);
        }
    return self;
}

static inline Bins turned(Bins value, Bin by) {
    return (Bins){value.real * by.real - value.imaginary * by.imaginary,
                  value.real * by.imaginary + value.imaginary * by.real};
}

static inline Bins plus(Bins a, Bins b) { return (Bins){a.real + b.real, a.imaginary + b.imaginary}; }
static inline Bins minus(Bins a, Bins b) { return (Bins){a.real - b.real, a.imaginary - b.imaginary}; }
static inline Bins times_i(Bins a) { return (Bins){-a.imaginary, a.real}; }
static inline Bins conjugate(Bins a) { return (Bins){a.real, -a.imaginary}; }

/* Where bin `k` goes for a transform of `size`: in bit-reversed order, and bin `size` after those. */
static inline Bins *place(Convolver *self, int k, int size) {
    return self->work + (k < size ? self->reversed[k * (LONG / size)] : size);
}

/* The unscaled inverse FFT of `work`, two stages at a time. */
static void transform(Convolver *self, int size) {
    Bins *work = self->work;
    int span = __builtin_ctz(size) % 2 ? 2 : 1;
    for (int k = 0; span == 2 && k < size; k += 2) {
        Bins a = work[k], b = work[k + 1];
        work[k] = plus(a, b);
        work[k + 1] = minus(a, b);
    }
    for (; span < size; span *= 4)
        for (Bins *group = work; group < work + size; group += 4 * span)
            for (int k = 0; k < span; k++) {
                Bins *at = group + k;
                Bin first = self->turns[span + k], second = self->turns[2 * span + k];
                Bins a = at[0], b = turned(at[span], first);
                Bins c = at[2 * span], d = turned(at[3 * span], first);
                Bins even = turned(plus(c, d), second), odd = times_i(turned(minus(c, d), second));
                at[0] = plus(plus(a, b), even);
                at[span] = plus(minus(a, b), odd);
                at[2 * span] = minus(plus(a, b), even);
                at[3 * span] = minus(minus(a, b), odd);
            }
}

static Bin *spectrum(const Convolver *self, const History *history, int age, int programme) {
    int slot = (history->newest + age) % history->slots;
    return history->spectra + (slot * self->programmes + programme) * (history->size + 1);
}

/* Make the newest spectra those of the two partitions of input that end at `end` in the window.
 * The first stage shares the work among the lanes: bin LANES * k + lane comes out in work[k]. */
static void analyse(Convolver *self, History *history, int end) {
    int size = 2 * history->size / LANES;
    for (int programme = 0; programme < self->programmes; programme++) {
        const float *input = self->window[programme] + end - 2 * history->size;
        for (int m = 0; m < size; m++) {
            Bins sum = {0}, by = history->lane_turns[m];
            for (int j = 0; j < LANES; j++) {
                sum.real += self->first_turns[j].real * input[m + j * size];
                sum.imaginary += self->first_turns[j].imaginary * input[m + j * size];
            }
            *place(self, m, size) = (Bins){sum.real * by.real - sum.imaginary * by.imaginary,
                                           sum.real * by.imaginary + sum.imaginary * by.real};
        }
        transform(self, size);
        Bin *bins = spectrum(self, history, 0, programme);
        for (int k = 0; k <= history->size; k++) {
            const Bins *found = &self->work[k / LANES];
            bins[k] = (Bin){found->real[k % LANES], -found->imaginary[k % LANES]};
        }
    }
}

/* Return the `size` valid samples of the spectrum in `work`, by a transform of half their window. */
static const Lanes *synthesise(Convolver *self, int size) {
    for (int k = 0; k <= size / 2; k++) {
        Bins *low = place(self, k, size), *high = place(self, size - k, size);
        Bins even = plus(*low, conjugate(*high));
        Bins odd = times_i(turned(minus(*low, conjugate(*high)), self->turns[size + k]));
        *low = plus(even, odd);
        *high = conjugate(minus(even, odd));
    }
    transform(self, size);
    return (const Lanes *)self->work + size;
}

/* Put the sum of partitions `first` to `end` in `work`, on top of `before` if there is one.
 * Partition 0 meets the input that is `age` old. */
static void accumulate(Convolver *self, const Kernel *kernel, const History *history, int vector,
                       int first, int end, int age, const Bins *before) {
    const Part *part = history == &self->head ? &kernel->head : &kernel->tail;
    const Bin *inputs[MAX_TAPS / LONG * MAX_PROGRAMMES];
    int size = history->size, stride = part->partitions * kernel->programmes, count = 0;
    for (int partition = first; partition < end; partition++)
        for (int programme = 0; programme < kernel->programmes; programme++)
            inputs[count++] = spectrum(self, history, age + partition, programme);
    const Bins *spectra = part->spectra + vector * (size + 1) * stride + first * kernel->programmes;
    for (int k = 0; k <= size; k++) {
        const Bins *filters = spectra + k * stride;
        /* Two sums, so that no multiplication waits for the one before it. */
        Bins by_real = before ? before[place(self, k, size) - self->work] : (Bins){0}, by_imaginary = {0};
        __builtin_prefetch(place(self, k + BINS_AHEAD, size), 1);
        for (int row = 0; row < count; row++) {
            __builtin_prefetch((const void *)((uintptr_t)(filters + row) + BYTES_AHEAD));
            by_real.real += filters[row].real * inputs[row][k].real;
            by_real.imaginary += filters[row].imaginary * inputs[row][k].real;
            by_imaginary.real += filters[row].real * inputs[row][k].imaginary;
            by_imaginary.imaginary += filters[row].imaginary * inputs[row][k].imaginary;
        }
        *place(self, k, size) = plus(by_real, times_i(by_imaginary));
    }
}

static void work_on_tail(Convolver *self, const Kernel *kernel, int vector, int age, Lanes *tail) {
    if (!kernel->tail.partitions) return;
    accumulate(self, kernel, &self->tail, vector, 0, kernel->tail.partitions, age, NULL);
    memcpy(tail + vector * LONG, synthesise(self, LONG), LONG * sizeof(Lanes));
}

/* Return the head's output for the partition under way, as far as its input is known. */
static const Lanes *work_on_head(Convolver *self, Voice *voice, int vector, bool is_whole) {
    const Kernel *kernel = voice->kernel;
    Bins *earlier = voice->earlier + vector * (SHORT + 1);
    if (!is_whole && !voice->knows_earlier) {
        accumulate(self, kernel, &self->head, vector, 1, kernel->head.partitions, 0, NULL);
        memcpy(earlier, self->work, (SHORT + 1) * sizeof(Bins));
    }
    accumulate(self, kernel, &self->head, vector, 0, is_whole ? kernel->head.partitions : 1, 0,
               is_whole ? NULL : earlier);
    return synthesise(self, SHORT);
}

/* Add the voice's next `count` samples to `output`, with its share of the fade. */
static void sound(Convolver *self, Voice *voice, int count, Lanes *output) {
    const Kernel *kernel = voice->kernel;
    if (!kernel) return;
    int offset = self->filled % SHORT, stride = self->vectors, fade = self->fade, faded = self->faded;
    bool has_tail = kernel->tail.partitions, is_newest = voice == &self->newest;
    for (int vector = 0; vector < stride; vector++) {
        const Lanes *head = work_on_head(self, voice, vector, count == SHORT) + offset;
        const Lanes *tail = voice->tail + vector * LONG + self->filled;
        for (int i = 0; i < count; i++) {
            float weight = faded + i < fade ? (float)(faded + i + 1) / fade : 1;
            Lanes sample = head[i];
            if (has_tail) sample += tail[i];
            output[i * stride + vector] += sample * (is_newest ? weight : 1 - weight);
        }
    }
    voice->knows_earlier = offset + count < SHORT;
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
    for (int programme = 0; programme < self->programmes; programme++) {
        memcpy(self->window[programme], self->window[programme] + LONG, LONG * sizeof(float));
        memset(self->window[programme] + LONG, 0, LONG * sizeof(float));
    }
    move_to_next_tail(&self->newest);
    move_to_next_tail(&self->fading);
    self->filled = 0;
}

void convolve(Convolver *self, const float *input, int count, float *output) {
    int width = padded(self->programmes);
    memset(output, 0, count * self->vectors * sizeof(Lanes));
    for (int done = 0, piece; done < count; done += piece) {
        int left = SHORT - self->filled % SHORT;
        piece = MIN(count - done, left);
        for (int programme = 0; programme < self->programmes; programme++)
            for (int i = 0; i < piece; i++)
                self->window[programme][LONG + self->filled + i] = input[(done + i) * width + programme];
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
