// Everything of the test radio but its streams: identity, tuning, clock, sensors and the log.
#pragma once
#include "air.hpp"
#include "options.hpp"
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Time.hpp>
#include <fstream>
#include <optional>
#include <random>
#include <set>
#include <stdexcept>

class Board : public SoapySDR::Device {
public:
    explicit Board(const SoapySDR::Kwargs &args) : options(args), air(Air::named(options.text("air"))) {
        if (options.flag("busy")) throw std::runtime_error("resource busy");
        Lock lock(air->mutex);
        air->realtime = options.flag("realtime");
        for (auto &gain : gains_[SOAPY_SDR_TX]) gain = options.number("tx_gain_at_open", options.item("tx_gains", 0));
        note("open");
    }

    std::string getDriverKey() const override { return options.text("key", "loopback"); }
    std::string getHardwareKey() const override { return "loopback"; }
    size_t getNumChannels(int side) const override { return options.number(side == SOAPY_SDR_RX ? "rx" : "tx", 2); }
    bool getFullDuplex(int, size_t) const override { return !options.flag("half_duplex"); }
    std::vector<std::string> getStreamFormats(int, size_t) const override { return {"CS8", "CS16", "CF32"}; }

    std::string getNativeStreamFormat(int side, size_t, double &fullScale) const override {
        fullScale = side == SOAPY_SDR_RX ? rxFullScale : txFullScale;
        return options.text("format", "CS16");
    }

    std::vector<std::string> listAntennas(int side, size_t) const override {
        return options.names(side == SOAPY_SDR_RX ? "rx_antennas" : "tx_antennas", "RX2|TX/RX|LNAH|BAND2");
    }

    void setAntenna(int side, size_t channel, const std::string &name) override { antennas_[side][channel] = name; }
    std::string getAntenna(int side, size_t channel) const override { return antennas_[side][channel]; }

    bool hasGainMode(int side, size_t) const override { return side == SOAPY_SDR_RX && options.flag("agc"); }
    void setGainMode(int, size_t channel, bool automatic) override { manualGain_[channel] = !automatic; }
    double getGain(int side, size_t channel) const override { return gains_[side][channel]; }

    SoapySDR::Range getGainRange(int side, size_t) const override {
        const auto key = side == SOAPY_SDR_RX ? "rx_gains" : "tx_gains";
        return {options.item(key, 0), options.item(key, 1, 90)};
    }

    void setGain(int side, size_t channel, double gain) override {
        const auto range = getGainRange(side, channel);
        if (side == SOAPY_SDR_TX && channel && options.flag("stuck_gain")) return;
        gain = stepped(std::clamp(gain, range.minimum(), range.maximum()), "gain_step");
        gains_[side][channel] = gain = options.flag("whole_db") ? std::trunc(gain) : gain;
        if (side == SOAPY_SDR_TX) note("tx_gain " + std::to_string(int(gain - range.minimum())));
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override {
        return {{options.item("frequencies", 0, 70e6), options.item("frequencies", 1, 6e9)}};
    }

    double getFrequency(int side, size_t channel) const override { return frequencies_[side][channel]; }

    void setFrequency(int side, size_t channel, double frequency, const SoapySDR::Kwargs &) override {
        frequencies_[side][channel] = stepped(frequency, "frequency_step");
        if (side == SOAPY_SDR_RX && options.flag("own_oscillators"))
            oscillatorsDeg[channel] = commandsTimed_ ? 0 : anyPhaseDeg();
    }

    double getBandwidth(int side, size_t) const override { return options.number("fixed_bandwidth", bandwidths_[side]); }
    void setBandwidth(int side, size_t, double width) override { bandwidths_[side] = width; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e5, topRate_}}; }
    double getSampleRate(int, size_t) const override { return air->rate; }

    void setSampleRate(int, size_t, double rate) override {
        if (rate > topRate_) throw std::runtime_error("rate out of range");
        Lock lock(air->mutex);
        const double master = options.number("master_clock");
        if (master) ticksPerSample = std::round(master / rate);
        air->rate = master ? master / ticksPerSample : rate;
        stampRate = options.flag("stamps_at_requested_rate") ? rate : air->rate;
        chooseMasterClock(1);
        counterOffset = air->span(options.number("time_s", 3));
    }

    std::vector<std::string> listClockSources() const override { return options.names("clock_sources", "internal|external"); }
    std::vector<std::string> listTimeSources() const override { return options.names("time_sources", "internal|external|gpsdo"); }
    void setClockSource(const std::string &source) override { externalClock_ = source == "external"; }
    void setTimeSource(const std::string &source) override { externalTime_ = source != "internal"; }
    bool hasHardwareTime(const std::string &) const override { return options.flag("claims_time", stamps); }

    long long getHardwareTime(const std::string &what) const override {
        Lock lock(air->mutex);
        const Tick now = air->now();
        if (what == "PPS") return hasPps() ? timeNs(lastEdge(now)) : 0;
        if (options.flag("clock_from_packets") && (!rxActive || now < rxStart + air->span(0.002))) return 0;
        if (txActive && txEnd < now) air->awaitWriter(now + air->span(0.03));  // a first burst may follow
        return timeNs(now);
    }

    void setHardwareTime(long long time, const std::string &what) override {
        Lock lock(air->mutex);
        if (what == "CMD") {
            commandsTimed_ = time != 0;
            return;
        }
        if (what != "PPS") throw std::runtime_error("only setting the time on an edge is emulated");
        if (!hasPps() || options.flag("ignores_pps")) return;
        const Tick edge = lastEdge(air->now()) + air->span(options.number("pps_s", 0.2));
        nextOffset_ = {edge, SoapySDR::timeNsToTicks(time, stampRate) - edge};
    }

    std::vector<std::string> listSensors() const override {
        return options.flag("sensors", true) ? Names{"ref_locked", "gps_locked"} : Names{};
    }

    std::vector<std::string> listSensors(int, size_t) const override {
        return options.flag("lo_sensor", true) ? Names{"lo_locked"} : Names{};
    }

    std::string readSensor(int side, size_t, const std::string &) const override {
        const bool shared = options.flag("shared_oscillator") && frequencies_[0][0] == frequencies_[1][0];
        return shared && side == SOAPY_SDR_RX ? "false" : "true";
    }

    std::string readSensor(const std::string &name) const override {
        if (name == "gps_locked") return "false";
        Lock lock(air->mutex);
        if (due("unlock", heard)) {  // the clock runs free for a moment, and slips
            counterOffset += 7;
            return "false";
        }
        return externalClock_ && !options.flag("no_reference") ? "true" : "false";
    }

protected:
    using Lock = std::unique_lock<std::mutex>;

    using Names = std::vector<std::string>;

    // The fastest clock, a power of two times the rate, that the channels can share. The counter keeps its
    // count through a change, so the time is rescaled; and the analogue filters are set up afresh.
    void chooseMasterClock(size_t channels) {
        if (!options.flag("auto_clock")) return;
        const double most = options.number("auto_clock") / channels / air->rate;
        if (most < 1) throw std::runtime_error("the rate exceeds the maximum tick rate");
        const double ticks = std::exp2(std::floor(std::log2(most)));
        if (ticks == ticksPerSample) return;
        const Tick now = air->now();
        timeNs(now);
        counterOffset = Tick((now + counterOffset) * ticksPerSample / ticks) - now;
        ticksPerSample = ticks;
        bandwidths_[0] = bandwidths_[1] = 56e6;
    }

    // What a run really receives with, and how far above its lowest gain each transmitter is.
    void noteState() const {
        std::ostringstream line;
        line << "receiving bandwidth=" << getBandwidth(SOAPY_SDR_RX, 0) << " agc=" << (options.flag("agc") && !manualGain_[0]);
        for (size_t channel = 0; channel < getNumChannels(SOAPY_SDR_TX); channel++)
            line << " tx" << channel << "=" << int(gains_[SOAPY_SDR_TX][channel] - options.item("tx_gains", 0));
        note(line.str());
    }

    double anyPhaseDeg() { return 40 + phases_() % 280; }

    // True once, when `count` has reached the number given for this fault.
    bool due(const std::string &fault, long count) const {
        if (options.text(fault).empty() || shown_.count(fault)) return false;
        if (const auto file = options.text("count_from_file"); !file.empty() && !countsFrom_.count(fault)) {
            if (!std::ifstream(file)) return false;
            countsFrom_[fault] = count;
        }
        if (count - countsFrom_[fault] < options.number(fault)) return false;
        shown_.insert(fault);
        note("fault " + fault);
        return true;
    }

    void note(const std::string &line) const {
        if (!options.text("log").empty()) std::ofstream(options.text("log"), std::ios::app) << line + "\n";
    }

    long long timeNs(Tick tick) const {
        if (nextOffset_ && tick >= nextOffset_->first) {
            counterOffset = nextOffset_->second;
            nextOffset_.reset();
        }
        return SoapySDR::ticksToTimeNs(tick + counterOffset, stampRate);
    }

    Tick tickAt(long long time) const { return SoapySDR::timeNsToTicks(time, stampRate) - counterOffset; }

    const Options options;
    const std::shared_ptr<Air> air;
    const bool stamps = options.flag("stamps", true);
    const float rxFullScale = options.number("full_scale", 32768);
    const float txFullScale = options.number("tx_full_scale", rxFullScale);
    double stampRate = 1e6, ticksPerSample = 1, oscillatorsDeg[16] = {};
    mutable Tick counterOffset = 0;
    long heard = 0;  // pulses received so far
    bool txActive = false, rxActive = false;
    Tick txEnd = -1, rxStart = 0;

private:
    double stepped(double value, const std::string &key) const {
        const double step = options.number(key);
        return step ? std::round(value / step) * step : value;
    }

    bool hasPps() const { return externalTime_ && !options.flag("no_pps"); }
    Tick lastEdge(Tick now) const { return now - now % air->span(options.number("pps_s", 0.2)); }

    std::string antennas_[2][16];
    double gains_[2][16] = {}, frequencies_[2][16] = {};
    double bandwidths_[2] = {};
    const double topRate_ = options.number("top_rate", 61.44e6);
    bool externalClock_ = false, externalTime_ = false, commandsTimed_ = false, manualGain_[16] = {};
    std::mt19937 phases_{unsigned(std::hash<std::string>()(options.text("serial")))};
    mutable std::optional<std::pair<Tick, Tick>> nextOffset_;
    mutable std::set<std::string> shown_;
    mutable std::map<std::string, long> countsFrom_;
};
