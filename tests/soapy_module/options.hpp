// The device string of the test radio. Lists are written 1/2/3, with one value for each channel.
#pragma once
#include "personalities.hpp"
#include <SoapySDR/Types.hpp>
#include <sstream>
#include <string>
#include <vector>

class Options {
public:
    explicit Options(SoapySDR::Kwargs args) : args_(std::move(args)) { args_.merge(personality(text("like"))); }

    std::string text(const std::string &key, const std::string &usual = "") const {
        const auto found = args_.find(key);
        return found == args_.end() ? usual : found->second;
    }

    double number(const std::string &key, double usual = 0) const {
        return text(key).empty() ? usual : std::stod(text(key));
    }

    bool flag(const std::string &key, bool usual = false) const { return number(key, usual) != 0; }

    double item(const std::string &key, size_t index, double usual = 0) const {
        std::istringstream list(text(key));
        std::string value;
        for (size_t k = 0; k <= index; k++)
            if (!std::getline(list, value, '/')) return usual;
        return std::stod(value);
    }

    // Names may hold a slash, so they are written A|B.
    std::vector<std::string> names(const std::string &key, const std::string &usual) const {
        std::istringstream list(text(key, usual));
        std::vector<std::string> found;
        for (std::string name; std::getline(list, name, '|');) found.push_back(name);
        return found;
    }

private:
    SoapySDR::Kwargs args_;
};
