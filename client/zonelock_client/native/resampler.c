/* Polyphase rate conversion. dsp/rates.py makes the table, whose taps are a multiple of four. */
#include "core.h"

Resampler resampler_new(Memory *memory, Conversion conversion, int channels, int most_input) {
    int width = padded(channels), before = conversion.taps - 1;
    /* One sample may be left over from the last call. */
    float *history = allocate(memory, (size_t)(conversion.taps + most_input + 1) * width, sizeof(float));
    return (Resampler){conversion, width, before, 0, 0, history};
}

int resampler_most_output(Conversion conversion, int count) {
    return (int)((int64_t)count * conversion.up / conversion.down) + 1;
}

/* Take all of `input`, and return how many samples that gave. */
int resample(Resampler *self, const float *input, int count, float *output, int most_output) {
    const Conversion conversion = self->conversion;
    size_t frame = self->width * sizeof(float);
    if (!conversion.table) {
        memcpy(output, input, count * frame);
        return count;
    }
    memcpy(self->history + self->filled * self->width, input, count * frame);
    self->filled += count;
    int made = 0, stride = self->width / LANES;
    for (; made < most_output && self->next + conversion.taps <= self->filled; made++) {
        const float *taps = conversion.table + (size_t)self->phase * conversion.taps;
        for (int vector = 0; vector < stride; vector++) {
            const Lanes *samples = (const Lanes *)self->history + self->next * stride + vector;
            Lanes a = {0}, b = {0}, c = {0}, d = {0}; /* four sums, so that none waits for another */
            for (int k = 0; k < conversion.taps; k += 4, samples += 4 * stride) {
                a += samples[0] * taps[k];
                b += samples[stride] * taps[k + 1];
                c += samples[2 * stride] * taps[k + 2];
                d += samples[3 * stride] * taps[k + 3];
            }
            ((Lanes *)output)[made * stride + vector] = (a + b) + (c + d);
        }
        self->phase += conversion.down;
        self->next += self->phase / conversion.up;
        self->phase %= conversion.up;
    }
    self->filled -= self->next;
    memmove(self->history, self->history + self->next * self->width, self->filled * frame);
    self->next = 0;
    return made;
}

/* One that stands alone, for a source's thread. */
typedef struct { Conversion conversion; int channels, most_input; } ConverterPlan;
typedef struct { Memory memory; Resampler resampler; } Converter;

EXPORT void converter_free(Converter *self) { release(self->memory); }

EXPORT Converter *converter_new(const ConverterPlan *plan) {
    Memory memory = {0};
    Converter *self = allocate(&memory, 1, sizeof *self);
    if (!self) return NULL;
    self->resampler = resampler_new(&memory, plan->conversion, plan->channels, plan->most_input);
    self->memory = memory;
    if (!memory.has_failed) return self;
    release(memory);
    return NULL;
}

EXPORT int converter_run(Converter *self, const float *input, int count, float *output) {
    return resample(&self->resampler, input, count, output, INT32_MAX);
}
