// A SoapySDR module whose radio hears what it transmits, and shows faults on request. See README.md.
#include "board.hpp"
#include "scene.hpp"
#include <SoapySDR/Formats.hpp>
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
             << " peak=" << std::sqrt(peakPower_) << " streams=" << streams_ << " in_burst=" << inBurst_
             << " stray=" << stray_;
        note(line.str());
    }

    SoapySDR::Stream *setupStream(int side, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        if (!std::is_sorted(channels.begin(), channels.end()) || channels.back() >= getNumChannels(side))
            throw std::runtime_error("invalid channel selection");
        if (options.flag("channels_from_zero") && channels.front()) throw std::runtime_error("invalid channel selection");
        Lock lock(air->mutex);
        chooseMasterClock(channels.size());
        if (options.flag("stream_buffers")) streamBuffer_ = Options(args).number("buflen", 4096);
        if (side == SOAPY_SDR_RX) {
            rxChannels_ = channels;
            stampsFrozen_ = options.flag("needs_meta") && channels.size() > 1 && !args.count("meta");
            if (options.flag("needs_align")) oscillatorsDeg[1] = Options(args).text("alignPhase") == "true" ? 0 : anyPhaseDeg();
            scenes_.clear();
            offGrid_ = 0;
            for (const auto channel : channels)
                scenes_.try_emplace(channel, options, channel, hasReceived_, oscillatorsDeg[channel]);
        } else {
            if (options.flag("paired") && channels.size() != rxChannels_.size())
                throw std::runtime_error("2 RX 1 TX and 1 RX 2 TX configurations not possible");
            txChannels_ = channels;
            resumesLateBurst_ = options.flag("resumes_late_burst") && Options(args).text("underflow_policy") != "next_burst";
            note("tx_setup");
        }
        streams_++;
        return reinterpret_cast<SoapySDR::Stream *>(new Stream{side, format, channels});
    }

    void closeStream(SoapySDR::Stream *handle) override {
        streams_--;
        delete reinterpret_cast<Stream *>(handle);
    }

    size_t getStreamMTU(SoapySDR::Stream *) const override { return streamBuffer_ ? streamBuffer_ : options.number("mtu", 2040); }

    int activateStream(SoapySDR::Stream *handle, int flags, long long time, size_t) override {
        Lock lock(air->mutex);
        const Tick now = air->now();
        if (options.flag("clock_restarts") && !txActive && !rxActive) counterOffset = -now;
        if (reinterpret_cast<Stream *>(handle)->side == SOAPY_SDR_TX) {
            txActive = true;
            if (stamps) txEnd = -1;
            events_.clear();
            queued_.clear();
            lastWrite_ = now;
            note("tx_on");
            return 0;
        }
        const bool timed = flags & SOAPY_SDR_HAS_TIME, canTime = stamps && options.flag("timed_start", true);
        if (timed && !canTime) return SOAPY_SDR_NOT_SUPPORTED;
        if (!timed && canTime && rxChannels_.size() > 1) throw std::runtime_error("several channels need a timed start");
        position_ = timed ? tickAt(time) : now;
        rxStart = now;
        rxActive = hasReceived_ = true;
        moveGrid(0);
        noteState();
        missedStart_ = position_ < now || due("late_start", 0);
        stalled_ = dead_;
        if (!missedStart_ && !stalled_) air->readerLimits[this] = position_ + bufferTicks();
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *handle, int, long long) override {
        Lock lock(air->mutex);
        air->now();
        if (reinterpret_cast<Stream *>(handle)->side == SOAPY_SDR_RX) {
            rxActive = false;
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
        if (streamBuffer_) count = std::min(count, streamBuffer_);
        const double deadline = wallSeconds() + timeoutUs / 1e6;
        count = std::min<size_t>(count, bufferTicks() / 2);
        Tick missing;
        while ((missing = position_ + count - air->now()) > 0 && wallSeconds() < deadline)
            unlocked(lock, std::min(missing / air->rate + 1e-4, deadline - wallSeconds()));
        if (missing >= Tick(count)) return SOAPY_SDR_TIMEOUT;
        count -= std::max<Tick>(0, missing);
        stamp(flags, time);
        const auto &stream = *reinterpret_cast<Stream *>(handle);
        const auto jumps = [&] { return due("inner_jump", heard) || (silentOverflow_ && due("overflow", heard)); };
        const size_t early = count > 2 && jumps() ? count / 3 : 0;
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
        if (due("failed_push", air->pulses)) {
            buffered_ = 0;
            return 3;  // SOAPY_SDR_ERROR, which is a log level
        }
        if (const size_t most = room(); most && count > most) {
            count = most;
            flags &= ~SOAPY_SDR_END_BURST;
        }
        const bool timesOut = count > 1 && !(flags & SOAPY_SDR_HAS_TIME) && due("write_timeout", air->pulses);
        if (timesOut) count /= 2;
        const bool emptySlot = hasEmptySlot();
        const bool timed = stamps && (flags & SOAPY_SDR_HAS_TIME) && !(emptySlot && txChannels_[0] == 1);
        const double deadline = wallSeconds() + timeoutUs / 1e6;
        while (queueIsFull()) {
            if (wallSeconds() > deadline) return SOAPY_SDR_TIMEOUT;
            unlocked(lock, 0.002);
        }
        noteIdleness();
        if (timed) {
            if (tickAt(time) < stampedEnd() || due("late_write", air->pulses)) return SOAPY_SDR_TIME_ERROR;
            beginBurst(lock, time);
        } else if (!stamps || !inBurst_) {
            txEnd = std::max(txEnd, air->now()) + (due("tx_slip", air->pulses) ? skip() : 0);
            dropping_ = false;
        }
        const long before = radiated_;
        send(*reinterpret_cast<Stream *>(handle), buffers, count);
        if (emptySlot) stray_ += count;
        if (dropping_ && resumesLateBurst_ && count > getStreamMTU(handle)) stray_ += count - getStreamMTU(handle);
        inBurst_ = timesOut || !(flags & SOAPY_SDR_END_BURST);
        buffered_ = inBurst_ ? buffered_ + count : 0;
        if (!inBurst_) endBurst();
        awaitNextWrite(radiated_ > before || dropping_);
        return timesOut ? SOAPY_SDR_TIMEOUT : count;
    }

    int readStreamStatus(SoapySDR::Stream *, size_t &, int &flags, long long &time, long timeoutUs) override {
        if (!stamps || !options.flag("status", true)) return SOAPY_SDR_NOT_SUPPORTED;
        Lock lock(air->mutex);
        noteIdleness();
        if (events_.empty() || events_.front().when > air->now()) {
            // A writer that keeps asking for reports while its next burst is overdue has finished.
            if (air->waitsForWriter() && ++idlePolls_ > 2) air->awaitWriter(0, 0);
            if (timeoutUs) unlocked(lock, timeoutUs / 1e6);
            return SOAPY_SDR_TIMEOUT;
        }
        const Event event = events_.front();
        events_.pop_front();
        flags = event.flags;
        time = event.code && options.flag("errors_at_last_write") ? timeNs(std::max<Tick>(0, txEnd - 1)) : event.timeNs;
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

    // Samples are now taken this share of a sample after the ticks of the transmitter's grid.
    void moveGrid(double fraction) {
        for (auto &scene : scenes_) scene.second.moveBy(offGrid_ - fraction);
        offGrid_ = fraction;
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
        if (!full && !corrupt && (silentOverflow_ || !due("overflow", heard))) return 0;
        position_ = full ? air->now() : position_ + skip();
        if (options.flag("overflow_restart_s") && !corrupt) {  // on any tick of the master clock: take the worst
            position_ = std::max(position_, air->now()) + air->span(options.number("overflow_restart_s"));
            moveGrid(std::floor(ticksPerSample / 2) / ticksPerSample);
        }
        stalled_ = options.flag("overflow_stops");
        air->readerLimits[this] = position_ + bufferTicks();
        lock.unlock();
        SoapySDR::log(corrupt ? SOAPY_SDR_ERROR : SOAPY_SDR_SSI, corrupt ? "bad packet" : "O");
        return corrupt ? SOAPY_SDR_CORRUPTION : SOAPY_SDR_OVERFLOW;
    }

    void stamp(int &flags, long long &time) {
        if (frozenReads_) frozenReads_--;
        else if (!stampsFrozen_) lastStampNs_ = timeNs(position_) + std::llround(options.number("stamp_offset_ns") + offGrid_ * 1e9 / stampRate);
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
                               [this](int16_t value) { return value / rxFullScale; });
        }
        lock.lock();
        heard += outside;
    }

    // The most samples that one write takes, or 0 for any number.
    size_t room() const {
        if (const size_t size = options.number("tx_buffer")) return size - buffered_ % size;
        return streamBuffer_ ? streamBuffer_ : options.number("short_writes");
    }

    // Packets have a slot for each channel that is used in either direction.
    bool hasEmptySlot() const {
        std::set<size_t> used(rxChannels_.begin(), rxChannels_.end());
        used.insert(txChannels_.begin(), txChannels_.end());
        return options.flag("slots") && used.size() > txChannels_.size();
    }

    bool queueIsFull() {
        if (!stamps) return txEnd > air->now() + air->span(0.06);
        while (!queued_.empty() && queued_.front() <= air->now()) queued_.pop_front();
        return options.flag("tx_queue") && queued_.size() >= options.number("tx_queue");
    }

    void noteIdleness() {
        if (options.flag("idle_underflow") && air->now() > lastWrite_ + air->span(0.1) && txEnd < air->now()) {
            events_.push_back({0, SOAPY_SDR_UNDERFLOW, SOAPY_SDR_HAS_TIME, 0});
            lastWrite_ = air->now();
        }
    }

    // Time waits long for a writer that will show when it has finished: by ending its burst, or by polling.
    void awaitNextWrite(bool hadSignal) {
        const bool polls = stamps && options.flag("status", true);
        lastWrite_ = air->now();
        idlePolls_ = 0;
        air->awaitWriter(txEnd - air->span(0.02), inBurst_ ? 3 : !stamps || !hadSignal ? 0 : polls ? 3 : 0.4);
    }

    // Where the library believes that the queued samples end, which is before they do if they are late.
    Tick stampedEnd() const { return txEnd - backlog_; }

    void beginBurst(Lock &lock, long long time) {
        const Tick busyUntil = txEnd;
        txEnd = tickAt(time);
        bursts_++;
        trailingZeros_ = 0;
        if (due("slow_write", air->pulses)) {  // the computer is held up until the burst is overdue
            air->awaitWriter(txEnd + air->span(options.number("slow_s", 0.03)), 3);
            while (air->now() < txEnd + air->span(options.number("slow_s", 0.03))) unlocked(lock, 0.001);
        }
        const bool untimed = due("late_untimed", air->pulses), underflow = due("underflow", air->pulses);
        if (options.flag("late_goes_out")) {
            backlog_ = std::max({txEnd, busyUntil, air->now()}) - txEnd;
            txEnd += backlog_;
        }
        const long spared = options.number("on_time_every");
        const bool mostlyLate = spared && bursts_ % spared && air->pulses >= options.number("late_from");
        const bool named = due("late", air->pulses) || options.flag("always_late") || mostlyLate;
        const bool overdue = !options.flag("late_goes_out") && txEnd < air->now();
        dropping_ = untimed || underflow || named || overdue;
        if (named) events_.push_back({txEnd, SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, time});
        if (untimed) events_.push_back({txEnd, SOAPY_SDR_TIME_ERROR, 0, 0});
        if (underflow) events_.push_back({txEnd + 9, SOAPY_SDR_UNDERFLOW, SOAPY_SDR_HAS_TIME, timeNs(txEnd + 9)});
        if (overdue && options.flag("reports_late", true))
            events_.push_back({0, SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, timeNs(air->now())});
    }

    void endBurst() {
        if (!dropping_ && trailingZeros_ < 3) unpadded_++;
        if (!dropping_ && options.flag("tx_pipeline")) air->silenceFrom(txEnd - options.number("tx_pipeline"));
        const bool acknowledged = stamps && options.flag("acks", true) && (!dropping_ || !options.flag("reports_late", true));
        for (size_t k = 0; acknowledged && k < (options.flag("acks_per_channel") ? txChannels_.size() : 1); k++)
            events_.push_back({txEnd, 0, SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME, timeNs(stampedEnd())});
        txEnd += streamBuffer_ ? streamBuffer_ / txChannels_.size() : options.number("burst_padding");
        queued_.push_back(txEnd);
    }

    // With `double_stamps`, each packet of 254 samples on two channels moves the time on by 508.
    void send(const Stream &stream, const void *const *buffers, size_t count) {
        const bool doubled = options.flag("double_stamps") && stream.channels.size() == 2;
        const size_t packet = doubled ? 254 : count, bytes = SoapySDR::formatToSize(stream.format);
        for (size_t done = 0; done < count; done += packet) {
            const size_t piece = std::min(packet, count - done);
            for (size_t row = 0; row < stream.channels.size() && !dropping_; row++)
                transmit(stream, static_cast<const char *>(buffers[row]) + done * bytes, piece, stream.channels[row]);
            txEnd += doubled ? 2 * piece : piece;
        }
    }

    void transmit(const Stream &stream, const void *buffer, size_t count, size_t channel) {
        const long before = radiated_;
        const size_t zeros = trailingZeros_;
        if (stream.format == "CS16") emitRuns(static_cast<const int16_t *>(buffer), count, txFullScale);
        else if (stream.format == "CS8") emitRuns(static_cast<const int8_t *>(buffer), count, txFullScale);
        else emitRuns(static_cast<const float *>(buffer), count, 1);
        if (radiated_ > before && ports_.insert(channel).second) note("port " + std::to_string(channel));
        if (!ports_.count(channel)) trailingZeros_ = zeros;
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

    const bool silentOverflow_ = options.flag("silent_overflow");
    std::map<size_t, Scene> scenes_;
    std::vector<int16_t> scratch_;
    std::mt19937_64 random_{1};
    std::deque<Event> events_;
    std::deque<Tick> queued_;
    std::vector<size_t> rxChannels_, txChannels_;
    std::set<size_t> ports_;
    Tick position_ = 0, lastWrite_ = 0, backlog_ = 0;
    double offGrid_ = 0;
    long long lastStampNs_ = 0;
    size_t trailingZeros_ = 0, streamBuffer_ = 0, buffered_ = 0;
    long streams_ = 0, reads_ = 0, frozenReads_ = 0, radiated_ = 0, bursts_ = 0, unpadded_ = 0, stray_ = 0, idlePolls_ = 0;
    float peakPower_ = 0;
    bool missedStart_ = false, stalled_ = false, dead_ = false, stampsFrozen_ = false;
    bool inBurst_ = false, dropping_ = false, hasReceived_ = false, resumesLateBurst_ = false;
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
    for (auto &radio : found) {
        radio["label"] = "Loopback " + radio["serial"];
        // A personality names its module as SoapyRemote does. Under the real name, a test could open a real radio.
        const std::string module = Options(radio.count("like") ? radio : args).text("module");
        if (!module.empty()) radio["remote:driver"] = module;
    }
    return found;
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Loopback(args); }

const SoapySDR::Registry registration("fixedbeam_loopback", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
