// What one receive channel hears: noise, the leakage, and one echo, as 16-bit I and Q.
#pragma once
#include "air.hpp"
#include "options.hpp"
#include <cstdint>
#include <cstring>
#include <random>

class Scene {
public:
    Scene(const Options &options, size_t channel, bool restarted, double oscillatorDeg)
        : options_(options), fullScale_(options.number("full_scale", 32768)),
          random_(std::hash<std::string>()(options.text("serial")) + channel) {
        const double delay = options.number("delay", 50) + options.item("delays", channel) +
                             (restarted ? options.number("delay_after_restart") : 0);
        const auto gain = std::polar(std::pow(10, options.item("gains_db", channel) / 20),
                                     (options.item("phases_deg", channel) + oscillatorDeg) * M_PI / 180);
        paths_ = {{delay, gain * options.item("leakages", channel, options.number("leakage", 0.3))},
                  {delay + options.number("echo_delay", 400), gain * options.number("echo", 0.03)}};
        std::normal_distribution<float> normal(0, options.number("noise", 0.002) * fullScale_ / M_SQRT2 + 1e-9);
        noise_.resize(2 * (NOISE_SAMPLES + NOISE_PIECE));
        for (auto &value : noise_) value = clip(std::lround(normal(random_) * std::abs(gain)));
    }

    // How long before a tick an emission may start and still be heard at it.
    Tick memory() const { return Tick(paths_.back().delay) + 16384; }

    void moveBy(double samples) {
        for (auto &path : paths_) path.delay += samples;
        known_.reset();
    }

    // Drawing each sample would cost more than the radar does, so pieces of a table are copied at random.
    void fillWithNoise(int16_t *out, size_t count) {
        for (size_t done = 0; done < count; done += NOISE_PIECE)
            std::memcpy(out + 2 * done, &noise_[2 * (random_() % NOISE_SAMPLES)],
                        4 * std::min(NOISE_PIECE, count - done));
    }

    void add(const Emission &emission, Tick first, int16_t *out, size_t count) {
        if (emission.samples != known_ && !(known_ && *emission.samples == *known_)) {
            known_ = emission.samples;
            for (auto &path : paths_) path.response = delayed(*known_, path);
        }
        for (const auto &path : paths_) {
            const Tick start = 2 * (emission.start + Tick(std::floor(path.delay)) - TAPS - first);
            const Tick stop = std::min<Tick>(2 * count, start + path.response.size());
            for (Tick k = std::max<Tick>(0, start); k < stop; k++) out[k] = clip(out[k] + path.response[k - start]);
        }
    }

    // An up-chirp from a transmitter with its own clock and carrier. Returns how many it has sent.
    long addOutside(double rate, Tick first, int16_t *out, size_t count) const {
        const double interval = options_.number("outside_interval"), length = options_.number("outside_length");
        const double sweep = options_.number("outside_sweep", 0.8), carrier = options_.number("outside_hz") / rate;
        for (const auto &path : paths_) {
            const Tick earliest = (first - path.delay - length) / interval;
            for (Tick pulse = earliest; pulse * interval < first + Tick(count); pulse++) {
                const double start = pulse * interval + path.delay;
                const double stop = std::min<double>(first + count, start + length);
                for (Tick tick = std::max<Tick>(first, std::ceil(start)); tick < stop; tick++) {
                    const double time = tick - start - length / 2;
                    const double cycles = sweep / length * time * time / 2 + carrier * (tick - path.delay);
                    const auto value = path.gain * std::polar(0.7 * fullScale_, 2 * M_PI * cycles);
                    int16_t *sample = out + 2 * (tick - first);
                    sample[0] = clip(sample[0] + std::lround(value.real()));
                    sample[1] = clip(sample[1] + std::lround(value.imag()));
                }
            }
        }
        return count / interval;
    }

private:
    static constexpr size_t NOISE_SAMPLES = 1 << 16, NOISE_PIECE = 1024;
    static constexpr int TAPS = 24;

    struct Path {
        double delay;
        std::complex<double> gain;
        std::vector<int> response = {};
    };

    int16_t clip(int value) const { return std::clamp(value, -fullScale_, fullScale_ - 1); }

    // The samples through a windowed sinc, from TAPS samples before the path's whole delay.
    std::vector<int> delayed(const Samples &samples, const Path &path) const {
        std::vector<std::complex<double>> sum(samples.size() + 2 * TAPS);
        for (int tap = -TAPS; tap <= TAPS; tap++) {
            const double x = tap - (path.delay - std::floor(path.delay));
            const double window = std::pow(std::cos(M_PI * x / (2 * TAPS + 2)), 2);
            const double weight = x == 0 ? 1 : window * std::sin(M_PI * x) / (M_PI * x);
            for (size_t k = 0; k < samples.size(); k++)
                sum[k + tap + TAPS] += weight * std::complex<double>(samples[k]);
        }
        std::vector<int> response;
        for (auto value : sum) {
            value *= path.gain * double(fullScale_);
            response.push_back(std::lround(value.real()));
            response.push_back(std::lround(value.imag()));
        }
        return response;
    }

    Options options_;
    int fullScale_;
    std::mt19937_64 random_;
    std::vector<Path> paths_;
    std::vector<int16_t> noise_;
    std::shared_ptr<const Samples> known_;
};
