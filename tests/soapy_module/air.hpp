// What the test radios of one process share: time, and whatever has been transmitted.
#pragma once
#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

using Tick = long long;
using Samples = std::vector<std::complex<float>>;

inline double wallSeconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// A run of transmitted samples that are not zero. Equal runs share their samples.
struct Emission {
    Tick start;
    std::shared_ptr<const Samples> samples;
    long pulse;
};

// Time follows the wall clock. Unless `realtime` is set, it also waits for a reader or a writer that has
// fallen behind, so that a busy computer causes no faults beyond those asked for.
class Air {
public:
    std::mutex mutex;  // guards this and every radio on it
    double rate = 1e6;
    bool realtime = false;
    std::deque<Emission> emissions;
    long pulses = 0;
    std::map<const void *, Tick> readerLimits;

    static std::shared_ptr<Air> named(const std::string &name) {
        static std::mutex guard;
        static std::map<std::string, std::weak_ptr<Air>> all;
        std::lock_guard<std::mutex> lock(guard);
        auto air = all[name].lock();
        if (!air) all[name] = air = std::make_shared<Air>();
        return air;
    }

    Tick span(double seconds) const { return std::llround(seconds * rate); }

    Tick now() {
        const double wall = wallSeconds();
        double limit = INFINITY;
        if (!realtime) {
            for (const auto &reader : readerLimits) limit = std::min(limit, double(reader.second));
            if (wall_ < writerPatience_) limit = std::min(limit, double(writerLimit_));
        }
        ticks_ = std::max(ticks_, std::min(ticks_ + (wall - wall_) * rate, limit));
        wall_ = wall;
        return Tick(ticks_);
    }

    // Keep time from passing `limit` for a while, or until the writer is heard from again.
    void awaitWriter(Tick limit, double seconds = 0.4) {
        writerLimit_ = limit;
        writerPatience_ = wallSeconds() + seconds;
    }

    bool waitsForWriter() { return now() >= writerLimit_ && wall_ < writerPatience_; }

    // Take back what has been emitted from `tick` on.
    void silenceFrom(Tick tick) {
        while (!emissions.empty() && emissions.back().start >= tick) emissions.pop_back();
        if (emissions.empty()) return;
        auto &last = emissions.back();
        if (last.start + Tick(last.samples->size()) <= tick) return;
        last.samples = std::make_shared<const Samples>(last.samples->begin(), last.samples->begin() + (tick - last.start));
    }

    void emit(Tick start, Samples samples) {
        // A burst timed just before the clock was set back lies far ahead, and would leave the list unsorted.
        while (!emissions.empty() && emissions.back().start > start) emissions.pop_back();
        const Emission *last = emissions.empty() ? nullptr : &emissions.back();
        if (!last || last->start + Tick(last->samples->size()) != start) pulses++;
        const bool same = last && *last->samples == samples;
        auto shared = same ? last->samples : std::make_shared<const Samples>(std::move(samples));
        emissions.push_back({start, std::move(shared), pulses});
        while (emissions.front().start < Tick(ticks_) - span(2.0)) emissions.pop_front();
    }

    std::vector<Emission> between(Tick first, Tick stop) const {
        const auto before = [](const Emission &emission, Tick tick) { return emission.start < tick; };
        return {std::lower_bound(emissions.begin(), emissions.end(), first, before),
                std::lower_bound(emissions.begin(), emissions.end(), stop, before)};
    }

private:
    double ticks_ = 0, wall_ = wallSeconds(), writerPatience_ = 0;
    Tick writerLimit_ = 0;
};
