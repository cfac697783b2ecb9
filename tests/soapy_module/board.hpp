// Everything of the test radio but its streams: identity, tuning, clock, sensors and the log.
#pragma once
#include "air.hpp"
#include "options.hpp"
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Time.hpp>
#include <fstream>
#include <optional>
#include <set>
#include <stdexcept>

class Board : public SoapySDR::Device {
public:
    explicit Board(const SoapySDR::Kwargs &args) : options(args), air(Air::named(options.text("air"))) {
        if (options.flag("busy")) throw std::runtime_error("resource busy");
        Lock lock(air->mutex);
        air->realtime = options.flag("realtime");
        note("open");
    }

    std::string getDriverKey() const override { return options.text("key", "loopback"); }
    std::string getHardwareKey() const override { return "loopback"; }
    size_t getNumChannels(int side) const override { return options.number(side == SOAPY_SDR_RX ? "rx" : "tx", 2); }
    bool getFullDuplex(int, size_t) const override { return !options.flag("half_duplex"); }
    std::vector<std::string> getStreamFormats(int, size_t) const override { return {"CS8", "CS16", "CF32"}; }

    std::string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = options.number("full_scale", 32768);
        return options.text("format", "CS16");
    }

    std::vector<std::string> listAntennas(int, size_t) const override { return {"RX2", "TX/RX", "LNAH", "BAND2"}; }
    void setAntenna(int side, size_t channel, const std::string &name) override { antennas_[side][channel] = name; }
    std::string getAntenna(int side, size_t channel) const override { return antennas_[side][channel]; }

    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 90}; }
    double getGain(int side, size_t channel) const override { return gains_[side][channel]; }

    void setGain(int side, size_t channel, double gain) override {
        gains_[side][channel] = stepped(std::clamp(gain, 0.0, 90.0), "gain_step");
        if (side == SOAPY_SDR_TX) note("tx_gain " + std::to_string(std::lround(gains_[side][channel])));
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{70e6, 6e9}}; }
    double getFrequency(int side, size_t channel) const override { return frequencies_[side][channel]; }

    void setFrequency(int side, size_t channel, double frequency, const SoapySDR::Kwargs &) override {
        frequencies_[side][channel] = stepped(frequency, "frequency_step");
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 61.44e6}}; }
    double getSampleRate(int, size_t) const override { return air->rate; }

    void setSampleRate(int, size_t, double rate) override {
        if (rate > 61.44e6) throw std::runtime_error("rate out of range");
        Lock lock(air->mutex);
        const double master = options.number("master_clock");
        air->rate = master ? master / std::round(master / rate) : rate;
        stampRate = options.flag("stamps_at_requested_rate") ? rate : air->rate;
        counterOffset = air->span(options.number("time_s", 3));
    }

    std::vector<std::string> listClockSources() const override { return {"internal", "external"}; }
    std::vector<std::string> listTimeSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string &source) override { externalClock_ = source == "external"; }
    void setTimeSource(const std::string &source) override { externalTime_ = source != "internal"; }
    bool hasHardwareTime(const std::string &) const override { return options.flag("claims_time", stamps); }

    long long getHardwareTime(const std::string &what) const override {
        Lock lock(air->mutex);
        const Tick now = air->now();
        if (what == "PPS") return hasPps() ? timeNs(lastEdge(now)) : 0;
        if (txActive && txEnd < now) air->awaitWriter(now + air->span(0.03));  // a first burst may follow
        return timeNs(now);
    }

    void setHardwareTime(long long time, const std::string &what) override {
        Lock lock(air->mutex);
        if (what != "PPS") throw std::runtime_error("only setting the time on an edge is emulated");
        if (!hasPps() || options.flag("ignores_pps")) return;
        const Tick edge = lastEdge(air->now()) + air->span(options.number("pps_s", 0.2));
        nextOffset_ = {edge, SoapySDR::timeNsToTicks(time, stampRate) - edge};
    }

    std::vector<std::string> listSensors() const override { return {"ref_locked", "gps_locked"}; }
    std::vector<std::string> listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int, size_t, const std::string &) const override { return "true"; }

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

    // True once, when `count` has reached the number given for this fault.
    bool due(const std::string &fault, long count) const {
        if (options.text(fault).empty() || count < options.number(fault) || !shown_.insert(fault).second) return false;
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
    double stampRate = 1e6;
    mutable Tick counterOffset = 0;
    long heard = 0;  // pulses received so far
    bool txActive = false;
    Tick txEnd = -1;

private:
    double stepped(double value, const std::string &key) const {
        const double step = options.number(key);
        return step ? std::round(value / step) * step : value;
    }

    bool hasPps() const { return externalTime_ && !options.flag("no_pps"); }
    Tick lastEdge(Tick now) const { return now - now % air->span(options.number("pps_s", 0.2)); }

    std::string antennas_[2][16];
    double gains_[2][16] = {}, frequencies_[2][16] = {};
    bool externalClock_ = false, externalTime_ = false;
    mutable std::optional<std::pair<Tick, Tick>> nextOffset_;
    mutable std::set<std::string> shown_;
};
