// Real radios, each as the set of habits that its module's source shows. README.md says where each was read.
#pragma once
#include <SoapySDR/Types.hpp>
#include <map>
#include <stdexcept>
#include <string>

// The options that `like=NAME` stands for. `module` is the SoapySDR module that would drive that radio.
inline SoapySDR::Kwargs personality(const std::string &name) {
    const std::string usrp =
        "module=uhd,rx_antennas=TX/RX|RX2,tx_antennas=TX/RX,clock_sources=internal|external|gpsdo,"
        "acks_per_channel=1,resumes_late_burst=1,";
    const std::string bladerf =
        "module=bladerf,key=bladeRF,full_scale=2048,rx_antennas=RX,tx_antennas=TX,rx_gains=-15/60,"
        "tx_gains=-23.75/66,whole_db=1,agc=1,clock_sources=internal,time_sources=,sensors=0,lo_sensor=0,"
        "paired=1,channels_from_zero=1,stream_buffers=1,reports_late=0,late_goes_out=1,delay=61.6,";
    const std::map<std::string, std::string> all = {
        {"b210", usrp + "key=b200,rx_gains=0/76,tx_gains=0/89.75,gain_step=0.25,agc=1,paired=1,auto_clock=61.44e6,"
                        "tx_pipeline=68,overflow_restart_s=0.01,delay=131.3"},
        {"x310", usrp + "key=x300,rx_gains=0/37.5,tx_gains=0/31.5,gain_step=0.5,frequencies=10e6/6e9,"
                        "master_clock=200e6,top_rate=200e6,fixed_bandwidth=160e6,own_oscillators=1,tx_queue=64,"
                        "tx_pipeline=20,overflow_restart_s=0.05,mtu=1996,delay=43.7,resumes_late_burst=0"},
        {"n210", usrp + "key=usrp2,rx=1,tx=1,rx_gains=0/38,tx_gains=0/31.5,gain_step=0.5,frequencies=1.2e9/6e9,"
                        "master_clock=100e6,top_rate=25e6,fixed_bandwidth=40e6,time_sources=none|external|mimo,"
                        "own_oscillators=1,tx_pipeline=20,mtu=363,delay=38.4"},
        {"limesdr", "module=lime,key=FX3,full_scale=32767,rx_antennas=NONE|LNAH|LNAL|LNAW|LB1|LB2,"
                    "tx_antennas=NONE|BAND1|BAND2,rx_gains=-12/61,tx_gains=-12/64,gain_step=1,tx_gain_at_open=0,"
                    "frequencies=0/3.8e9,clock_sources=,time_sources=,sensors=0,shared_oscillator=1,slots=1,"
                    "needs_align=1,timed_start=0,clock_restarts=1,clock_from_packets=1,stamps_at_requested_rate=1,"
                    "acks=0,idle_underflow=1,errors_at_last_write=1,silent_overflow=1,mtu=1020,delay=88.2"},
        {"bladerf", bladerf + "needs_meta=1"},
        {"bladerf-2022", bladerf + "double_stamps=1"},
        {"pluto", "module=plutosdr,key=PlutoSDR,rx=1,tx=1,stamps=0,full_scale=2048,tx_full_scale=32768,"
                  "rx_antennas=A_BALANCED,tx_antennas=A,rx_gains=0/73,tx_gains=0/89,whole_db=1,agc=1,"
                  "tx_gain_at_open=79,clock_sources=,time_sources=,sensors=0,lo_sensor=0,tx_buffer=4096,"
                  "silent_overflow=1,mtu=65536,delay=57.4"},
        {"rtlsdr", "module=rtlsdr,key=RTLSDR,rx=1,tx=0,half_duplex=1,stamps=0,claims_time=1,format=CS8,"
                   "full_scale=128,noise=0.01,rx_antennas=RX,rx_gains=0/49.6,agc=1,frequencies=24e6/1764e6,"
                   "top_rate=3.2e6,clock_sources=,time_sources=sw_ticks,sensors=0,lo_sensor=0,mtu=131072,"
                   "buffer_s=0.8"},
    };
    if (name.empty()) return {};
    if (!all.count(name)) throw std::runtime_error("no personality is called " + name);
    return SoapySDR::KwargsFromString(all.at(name));
}
