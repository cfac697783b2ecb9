// A SoapySDR module whose radio hears what it transmits, and shows faults on request. See README.md.
#include "board.hpp"
#include "scene.hpp"
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <thread>
#include <utility>

namespace {

void pause(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

struct Stream {
    int side;
    std::string format;
    std::vector<size_t> channels;
};

struct Event {
    Tick when;
    int code, flags;
    long long timeNs;
};

class Loopback : public Board {
public:
    explicit Loopback(const SoapySDR::Kwargs &args) : Board(args) {}

    ~Loopback() override {
        std::ostringstream line;
        line << "close radiated=" << radiated_ << " bursts=" << bursts_ << " unpadded=" << unpadded_
             << " peak=" << std::sqrt(peakPower_) << " streams=" << streams_ << " in_burst=" << inBurst_;
        note(line.str());
    }

    SoapySDR::Stream *setupStream(int side, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        if (!std::is_sorted(channels.begin(), channels.end()) || channels.back() >= getNumChannels(side))
            throw std::runtime_error("invalid channel selection");
        if (side == SOAPY_SDR_RX) {
            rxChannels_ = channels.size();
            stampsFrozen_ = options.flag("needs_meta") && !args.count("meta");
            const bool restarted = !std::exchange(scenes_, {}).empty();
            for (const auto channel : channels) scenes_.try_emplace(channel, options, channel, restarted);
        } else {
            if (options.flag("paired") && channels.size() != rxChannels_)
                throw std::runtime_error("2 RX 1 TX and 1 RX 2 TX configurations not possible");
            note("tx_setup");
        }
        streams_++;
        return reinterpret_cast<SoapySDR::Stream *>(new Stream{side, format, channels});
    }

    void closeStream(SoapySDR::Stream *handle) override {
        streams_--;
        delete reinterpret_cast<Stream *>(handle);
    }

    size_t getStreamMTU(SoapySDR::Stream *) const override { return 2040; }

    int activateStream(SoapySDR::Stream *handle, int flags, long long time, size_t) override {
        Lock lock(air->mutex);
        const Tick now = air->now();
        if (options.flag("clock_restarts")) counterOffset = -now;
        if (reinterpret_cast<Stream *>(handle)->side == SOAPY_SDR_TX) {
            txActive = true;
            if (stamps) txEnd = -1;
            events_.clear();
            note("tx_on");
            return 0;
        }
        const bool timed = flags & SOAPY_SDR_HAS_TIME, canTime = stamps && options.flag("timed_start", true);
        if (timed && !canTime) return SOAPY_SDR_NOT_SUPPORTED;
        if (!timed && canTime && rxChannels_ > 1) throw std::runtime_error("several channels need a timed start");
        position_ = timed ? tickAt(time) : now;
        missedStart_ = position_ < now || due("late_start", 0);
        stalled_ = dead_;
        if (!missedStart_ && !stalled_) air->readerLimits[this] = position_ + bufferTicks();
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *handle, int, long long) override {
        Lock lock(air->mutex);
        air->now();
        if (reinterpret_cast<Stream *>(handle)->side == SOAPY_SDR_RX) {
            air->readerLimits.erase(this);
        } else {
            txActive = false;
            air->awaitWriter(0, 0);
            note("tx_off");
        }
        return 0;
    }

    int readStream(SoapySDR::Stream *handle, void *const *buffers, size_t count, int &flags, long long &time,
                   long timeoutUs) override {
        Lock lock(air->mutex);
        flags = 0;
        if (const int code = receiveFault(lock, timeoutUs)) return code;
        if (const size_t most = options.number("short_reads")) count = std::min(count, 1 + random_() % most);
        const double deadline = wallSeconds() + timeoutUs / 1e6;
        count = std::min<size_t>(count, bufferTicks() / 2);
        Tick missing;
        while ((missing = position_ + count - air->now()) > 0 && wallSeconds() < deadline)
            unlocked(lock, std::min(missing / air->rate + 1e-4, deadline - wallSeconds()));
        if (missing >= Tick(count)) return SOAPY_SDR_TIMEOUT;
        count -= std::max<Tick>(0, missing);
        stamp(flags, time);
        const auto &stream = *reinterpret_cast<Stream *>(handle);
        const size_t early = count > 1 && due("inner_jump", heard) ? count / 3 : 0;
        if (early) {
            receive(lock, stream, buffers, 0, early);
            position_ += skip();
        }
        receive(lock, stream, buffers, early, count - early);
        air->readerLimits[this] = position_ + bufferTicks();
        return count;
    }

    int writeStream(SoapySDR::Stream *handle, const void *const *buffers, size_t count, int &flags, long long time,
                    long timeoutUs) override {
        Lock lock(air->mutex);
        if (!txActive) return SOAPY_SDR_STREAM_ERROR;
        if (!count) return SOAPY_SDR_TIMEOUT;
        if (due("tx_throw", air->pulses)) throw std::runtime_error("the link broke");
        if (due("failed_push", air->pulses)) return 3;
        if (const size_t most = options.number("short_writes"); most && count > most) {
            count = most;
            flags &= ~SOAPY_SDR_END_BURST;
        }
        const bool timed = stamps && (flags & SOAPY_SDR_HAS_TIME);
        const double deadline = wallSeconds() + timeoutUs / 1e6;
        while (!stamps && txEnd > air->now() + air->span(0.06)) {
            if (wallSeconds() > deadline) return SOAPY_SDR_TIMEOUT;
            unlocked(lock, 0.002);
        }
        if (timed) {
            if (tickAt(time) < txEnd || due("late_write", air->pulses)) return SOAPY_SDR_TIME_ERROR;
            beginBurst(lock, time);
        } else if (!stamps || !inBurst_) {
            txEnd = std::max(txEnd, air->now()) + (due("tx_slip", air->pulses) ? skip() : 0);
            dropping_ = false;
        }
        const auto &stream = *reinterpret_cast<Stream *>(handle);
        for (size_t row = 0; row < stream.channels.size() && !dropping_; row++) transmit(stream, buffers[row], count);
        txEnd += count;
        inBurst_ = !(flags & SOAPY_SDR_END_BURST);
        if (!inBurst_) endBurst();
        air->awaitWriter(txEnd - air->span(0.02));
        return count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &flags, long long &time, long timeoutUs) override {
        if (!stamps || !options.flag("status", true)) return SOAPY_SDR_NOT_SUPPORTED;
        Lock lock(air->mutex);
        if (events_.empty() || events_.front().when > air->now()) {
            if (timeoutUs) unlocked(lock, timeoutUs / 1e6);
            return SOAPY_SDR_TIMEOUT;
        }
        const Event event = events_.front();
        events_.pop_front();
        flags = event.flags;
        time = event.timeNs;
        return event.code;
    }

private:
    Tick bufferTicks() const { return air->span(options.number("buffer_s", 0.1)); }
    Tick skip() const { return options.number("skip", 12345); }

    void unlocked(Lock &lock, double seconds) {
        lock.unlock();
        pause(seconds);
        lock.lock();
    }

    int receiveFault(Lock &lock, long timeoutUs) {
        if (missedStart_) return SOAPY_SDR_STREAM_ERROR;
        if (due("throw", heard)) throw std::runtime_error("the link broke");
        if (due("dead", heard)) dead_ = stalled_ = true;
        if (due("stall", heard)) stalled_ = true;
        const bool hangs = due("hang", heard);
        if (stalled_ || hangs) {
            air->now();
            air->readerLimits.erase(this);
            unlocked(lock, hangs ? 3600 : timeoutUs / 1e6);
            return SOAPY_SDR_TIMEOUT;
        }
        if (due("clock_reset", heard)) counterOffset = -position_;
        if (due("clock_leap", heard)) counterOffset += skip();
        if (due("freeze", heard)) frozenReads_ = 3;
        if (due("jump", heard)) position_ += skip();
        const bool full = air->now() > position_ + bufferTicks(), corrupt = due("corrupt", heard);
        if (!full && !corrupt && !due("overflow", heard)) return 0;
        position_ = full ? air->now() : position_ + skip();
        air->readerLimits[this] = position_ + bufferTicks();
        lock.unlock();
        SoapySDR::log(corrupt ? SOAPY_SDR_ERROR : SOAPY_SDR_SSI, corrupt ? "bad packet" : "O");
        return corrupt ? SOAPY_SDR_CORRUPTION : SOAPY_SDR_OVERFLOW;
    }

    void stamp(int &flags, long long &time) {
        if (frozenReads_) frozenReads_--;
        else if (!stampsFrozen_) lastStampNs_ = timeNs(position_) + Tick(options.number("stamp_offset_ns"));
        time = lastStampNs_ + (due("wild_stamp", heard) ? 3'600'000'000'000 : 0);
        const long every = options.number("unstamped_every");
        if (stamps && !(every && ++reads_ % every == 0)) flags |= SOAPY_SDR_HAS_TIME;
    }

    void receive(Lock &lock, const Stream &stream, void *const *buffers, size_t offset, size_t count) {
        const Tick first = position_;
        const auto emissions = air->between(first - scenes_.begin()->second.memory(), first + count + 64);
        if (!emissions.empty()) heard = emissions.back().pulse;
        if (due("delay_jump", heard))
            for (auto &scene : scenes_) scene.second.moveBy(options.number("delay_step", 7));
        position_ += count;
        long outside = 0;
        lock.unlock();
        for (size_t row = 0; row < stream.channels.size(); row++) {
            auto &scene = scenes_.at(stream.channels[row]);
            const bool direct = stream.format == "CS16";
            if (!direct) scratch_.resize(2 * count);
            int16_t *out = direct ? static_cast<int16_t *>(buffers[row]) + 2 * offset : scratch_.data();
            scene.fillWithNoise(out, count);
            for (const auto &emission : emissions) scene.add(emission, first, out, count);
            if (options.flag("outside_interval")) outside = scene.addOutside(air->rate, first, out, count);
            if (options.flag("mirrored"))
                for (size_t k = 0; k < count; k++) std::swap(out[2 * k], out[2 * k + 1]);
            if (stream.format == "CS8") std::copy_n(out, 2 * count, static_cast<int8_t *>(buffers[row]) + 2 * offset);
            if (stream.format == "CF32")
                std::transform(out, out + 2 * count, static_cast<float *>(buffers[row]) + 2 * offset,
                               [this](int16_t value) { return value / fullScale_; });
        }
        lock.lock();
        heard += outside;
    }

    void beginBurst(Lock &lock, long long time) {
        txEnd = tickAt(time);
        bursts_++;
        trailingZeros_ = 0;
        if (due("slow_write", air->pulses)) {  // the computer is held up until the burst is overdue
            air->awaitWriter(0, 0);
            while (air->now() < txEnd + air->span(0.03)) unlocked(lock, 0.005);
        }
        const bool untimed = due("late_untimed", air->pulses), underflow = due("underflow", air->pulses);
        const bool named = due("late", air->pulses) || options.flag("always_late"), overdue = txEnd < air->now();
        dropping_ = untimed || underflow || named || overdue;
        if (named) events_.push_back({txEnd, SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, time});
        if (untimed) events_.push_back({txEnd, SOAPY_SDR_TIME_ERROR, 0, 0});
        if (underflow) events_.push_back({txEnd + 9, SOAPY_SDR_UNDERFLOW, SOAPY_SDR_HAS_TIME, timeNs(txEnd + 9)});
        if (overdue && options.flag("reports_late", true))
            events_.push_back({0, SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, timeNs(air->now())});
    }

    void endBurst() {
        if (!dropping_ && trailingZeros_ < 3) unpadded_++;
        if (stamps && options.flag("acks", true) && (!dropping_ || !options.flag("reports_late", true)))
            events_.push_back({txEnd, 0, SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME, timeNs(txEnd)});
        txEnd += options.number("burst_padding");
    }

    void transmit(const Stream &stream, const void *buffer, size_t count) {
        if (stream.format == "CS16") emitRuns(static_cast<const int16_t *>(buffer), count, fullScale_);
        else if (stream.format == "CS8") emitRuns(static_cast<const int8_t *>(buffer), count, fullScale_);
        else emitRuns(static_cast<const float *>(buffer), count, 1);
    }

    template <typename Part> void emitRuns(const Part *parts, size_t count, float scale) {
        static const Part zeros[128] = {};
        size_t k = 0, quietFrom = 0;
        while (k < count) {
            while (k + 64 <= count && !std::memcmp(parts + 2 * k, zeros, sizeof zeros)) k += 64;
            while (k < count && !parts[2 * k] && !parts[2 * k + 1]) k++;
            const size_t start = k;
            while (k < count && (parts[2 * k] || parts[2 * k + 1])) k++;
            if (k == start) break;
            Samples run(k - start);
            for (size_t n = start; n < k; n++) run[n - start] = {parts[2 * n] / scale, parts[2 * n + 1] / scale};
            for (const auto value : run) peakPower_ = std::max(peakPower_, std::norm(value));
            const size_t cut = air->pulses >= options.number("cut_from") ? options.number("cut") : 0;
            if (k < count) run.resize(run.size() - std::min(cut, run.size() - 1));
            if (!radiated_) note("radiating");
            radiated_ += run.size();
            air->emit(txEnd + start, std::move(run));
            quietFrom = k;
            trailingZeros_ = 0;
        }
        trailingZeros_ += count - quietFrom;
    }

    const float fullScale_ = options.number("full_scale", 32768);
    std::map<size_t, Scene> scenes_;
    std::vector<int16_t> scratch_;
    std::mt19937_64 random_{1};
    std::deque<Event> events_;
    Tick position_ = 0;
    long long lastStampNs_ = 0;
    size_t rxChannels_ = 0, trailingZeros_ = 0;
    long streams_ = 0, reads_ = 0, frozenReads_ = 0, radiated_ = 0, bursts_ = 0, unpadded_ = 0;
    float peakPower_ = 0;
    bool missedStart_ = false, stalled_ = false, dead_ = false, stampsFrozen_ = false;
    bool inBurst_ = false, dropping_ = false;
};

// One radio for any device string. FIXEDBEAM_LOOPBACK_RADIOS, as "serial=a;serial=b,rx=1", attaches others.
SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    if (!args.count("driver")) return {};
    const char *attached = std::getenv("FIXEDBEAM_LOOPBACK_RADIOS");
    const std::string serial = Options(args).text("serial");
    SoapySDR::KwargsList found;
    std::istringstream list(attached ? attached : "");
    for (std::string radio; std::getline(list, radio, ';');) found.push_back(SoapySDR::KwargsFromString(radio));
    if (!attached) found.push_back({{"serial", serial.empty() ? "0" : serial}});
    const auto other = [&](SoapySDR::Kwargs &radio) { return !serial.empty() && radio["serial"] != serial; };
    found.erase(std::remove_if(found.begin(), found.end(), other), found.end());
    for (auto &radio : found) radio["label"] = "Loopback " + radio["serial"];
    return found;
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Loopback(args); }

const SoapySDR::Registry registration("fixedbeam_loopback", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
