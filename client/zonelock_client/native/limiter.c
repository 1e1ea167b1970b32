/* A look-ahead limiter with one gain for all channels, sample for sample as dsp/limiter.py. */
#include <float.h>

#include "core.h"

static const float CEILING = 0.98f;
static const double RELEASE_SECONDS = 0.3;

Limiter limiter_new(Memory *memory, int channels, int sample_rate, int most_input) {
    Limiter self = {.width = padded(channels), .release = 1 / (RELEASE_SECONDS * sample_rate)};
    self.gains = allocate(memory, 2 * LOOK_AHEAD + most_input, sizeof(double));
    self.held = allocate(memory, LOOK_AHEAD + most_input, sizeof(double));
    self.delayed = allocate(memory, (size_t)(LOOK_AHEAD + most_input) * self.width, sizeof(float));
    for (int i = 0; self.gains && i < 2 * LOOK_AHEAD; i++) self.gains[i] = 1;
    return self;
}

static bool is_at_rest(const Limiter *self, const float *samples, int count) {
    for (int i = 0; i < 2 * LOOK_AHEAD; i++)
        if (self->gains[i] < 1) return false;
    return !exceeds(samples, count * self->width, CEILING);
}

static void turn_down(Limiter *self, float *output, int count, float *lowest_gain) {
    double *gains = self->gains, *held = self->held, sum = 0;
    for (int i = 0; i < count; i++) {
        float *frame = self->delayed + (LOOK_AHEAD + i) * self->width, peak = CEILING;
        for (int channel = 0; channel < self->width; channel++) {
            if (!(fabsf(frame[channel]) <= FLT_MAX)) frame[channel] = 0;
            peak = MAX(peak, fabsf(frame[channel]));
        }
        double gain = MIN((double)CEILING / peak, gains[2 * LOOK_AHEAD + i - 1] + self->release);
        gains[2 * LOOK_AHEAD + i] = gain > 1 - 1e-9 ? 1 : gain;
    }
    for (int i = 0; i < LOOK_AHEAD + count; i++) {
        double lowest = 1;
        for (int k = 0; k <= LOOK_AHEAD; k++) lowest = MIN(lowest, gains[i + k]);
        held[i] = lowest;
    }
    /* Each gain in the average already allows for the sample that it is applied to. */
    for (int i = 0; i < LOOK_AHEAD; i++) sum += held[i];
    for (int i = 0; i < count; i++) {
        sum += held[i + LOOK_AHEAD];
        float gain = (float)MAX(sum / (LOOK_AHEAD + 1), 0);
        sum -= held[i];
        *lowest_gain = MIN(*lowest_gain, gain);
        for (int at = i * self->width; at < (i + 1) * self->width; at++)
            output[at] = MAX(-CEILING, MIN(CEILING, self->delayed[at] * gain));
    }
    memmove(gains, gains + count, 2 * LOOK_AHEAD * sizeof(double));
}

/* Work in place, and return whether the samples were turned down. */
bool limit(Limiter *self, float *samples, int count, float *lowest_gain) {
    size_t frame = self->width * sizeof(float);
    bool is_limited = !is_at_rest(self, samples, count);
    memcpy(self->delayed + LOOK_AHEAD * self->width, samples, count * frame);
    if (is_limited)
        turn_down(self, samples, count, lowest_gain);
    else
        memcpy(samples, self->delayed, count * frame);
    memmove(self->delayed, self->delayed + count * self->width, LOOK_AHEAD * frame);
    return is_limited;
}
