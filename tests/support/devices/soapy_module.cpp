// A SoapySDR module for tests: a two-channel radio whose samples come from a local socket.
// Each packet holds interleaved samples of both channels, and a packet of one byte is an overflow.
// The module reports each tuning on the same socket, as a double.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

using SoapySDR::Kwargs;
using SoapySDR::Stream;

class BenchRadio : public SoapySDR::Device {
    int link = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    double rate = 0, centre[2] = {0, 0}, gain[2] = {0, 0};
    bool automatic[2] = {true, true}, timed = false;
    std::vector<size_t> chosen;

  public:
    explicit BenchRadio(const std::string &name) {
        // The name is in the abstract namespace, so it leaves no file.
        sockaddr_un address = {AF_UNIX};
        name.copy(address.sun_path + 1, sizeof address.sun_path - 1);
        if (connect(link, (sockaddr *)&address, sizeof(sa_family_t) + 1 + name.size())) {
            close(link);
            throw std::runtime_error("no bench radio found");
        }
    }
    ~BenchRadio() { close(link); }

    size_t getNumChannels(int) const override { return 2; }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t channel, bool on) override { automatic[channel] = on; }
    void setGain(int, size_t channel, double decibels) override { gain[channel] = decibels; }
    void setAntenna(int, size_t, const std::string &name) override {
        if (name != "RX2") throw std::runtime_error("no antenna " + name);
    }
    void setSampleRate(int, size_t, double hertz) override { rate = std::min(hertz, 2e6); }
    double getSampleRate(int, size_t) const override { return rate; }
    void setFrequency(int, size_t channel, double hertz, const Kwargs &) override {
        centre[channel] = std::min(hertz, 2e9);
        send(link, &centre[channel], sizeof(double), MSG_NOSIGNAL);
    }
    double getFrequency(int, size_t channel) const override { return centre[channel]; }
    bool hasHardwareTime(const std::string &) const override { return true; }

    Stream *setupStream(int, const std::string &format, const std::vector<size_t> &channels,
                        const Kwargs &) override {
        if (format != "CF32") throw std::runtime_error("only CF32");
        chosen = channels;
        return (Stream *)this;
    }
    int activateStream(Stream *, int flags, long long, size_t) override {
        timed = flags & SOAPY_SDR_HAS_TIME;
        return 0;
    }
    int readStream(Stream *, void *const *buffers, size_t most, int &flags, long long &,
                   long timeoutUs) override {
        if (chosen.size() > 1 && !timed) return SOAPY_SDR_STREAM_ERROR;
        pollfd ready = {link, POLLIN};
        if (poll(&ready, 1, timeoutUs / 1000) < 1) return SOAPY_SDR_TIMEOUT;
        std::vector<float> packet(4 * most);
        ssize_t bytes = recv(link, packet.data(), packet.size() * sizeof(float), 0);
        if (bytes < 2) return bytes == 1 ? SOAPY_SDR_OVERFLOW : SOAPY_SDR_STREAM_ERROR;
        size_t count = bytes / (4 * sizeof(float));
        for (size_t n = 0; n < chosen.size(); n++) {
            size_t channel = chosen[n];
            // Automatic gain treats the channels differently, and so spoils their ratio.
            float factor = automatic[channel] ? 1 + channel : std::pow(10, gain[channel] / 20);
            for (size_t value = 0; value < 2 * count; value++)
                ((float *)buffers[n])[value] = factor * packet[value / 2 * 4 + 2 * channel + value % 2];
        }
        flags = 0;
        return count;
    }
};

static SoapySDR::KwargsList find(const Kwargs &arguments) { return {arguments}; }
static SoapySDR::Device *make(const Kwargs &arguments) { return new BenchRadio(arguments.at("link")); }
static SoapySDR::Registry entry("bench", &find, &make, SOAPY_SDR_ABI_VERSION);
