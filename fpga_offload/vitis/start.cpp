// Loads the network card onto an Alveo board, gives it its addresses, and keeps it serving.
// Untried: it has never run against a card. docs/fpga-alveo.md says how to build it.

#include <arpa/inet.h>
#include <netinet/ether.h>
#include <unistd.h>
#include <xrt/xrt_bo.h>
#include <xrt/xrt_device.h>
#include <xrt/xrt_kernel.h>

#include <charconv>
#include <chrono>
#include <cstdint>
#include <iostream>
#include <stdexcept>
#include <string>
#include <thread>

namespace {

// The stack keeps 256 KiB for each of its 1,000 sessions, to retransmit from.
constexpr std::size_t send_buffer_bytes = std::size_t{1000} << 18;
constexpr int first_buffer_argument = 3;

// The STATUS register of rtl/easynet/krnl_control.sv, and its bits.
constexpr std::uint32_t status_register = 0x28;
constexpr std::uint32_t listening = 1;
constexpr std::uint32_t rejected = 2;

std::uint32_t number(const std::string& name, const std::string& text, std::uint32_t most) {
    std::uint32_t value = 0;
    const char* const end = text.data() + text.size();
    if (std::from_chars(text.data(), end, value).ptr != end || value < 1 || value > most) {
        throw std::invalid_argument(name + " must be 1 to " + std::to_string(most) + ", not " + text);
    }
    return value;
}

std::uint32_t ip_address(const std::string& text) {
    in_addr address{};
    if (inet_pton(AF_INET, text.c_str(), &address) != 1) {
        throw std::invalid_argument(text + " is not an IPv4 address");
    }
    return ntohl(address.s_addr);
}

std::uint64_t mac_address(const std::string& text) {
    ether_addr address{};
    if (ether_aton_r(text.c_str(), &address) == nullptr) {
        throw std::invalid_argument(text + " is not a MAC address");
    }
    std::uint64_t value = 0;
    for (const std::uint8_t octet : address.ether_addr_octet) value = value << 8 | octet;
    return value;
}

// A start is "done" whether or not the card took its arguments, so only STATUS tells.
void await_listening(const xrt::kernel& card) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(1);
    for (;;) {
        const std::uint32_t status = card.read_register(status_register);
        if (status == UINT32_MAX) throw std::runtime_error("the card does not answer");
        // The other arguments have been checked. XRT does not reload an image that is already there.
        if (status & rejected) {
            throw std::runtime_error("the card keeps the port of its first start; reset it with xbutil reset");
        }
        if (status & listening) return;
        if (std::chrono::steady_clock::now() > deadline) {
            throw std::runtime_error("the port did not open; was EasyNet built with TCP_STACK_EN=1?");
        }
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
}

[[noreturn]] void serve(char** arguments) {
    const std::uint32_t ip = ip_address(arguments[2]);
    const std::uint64_t mac = mac_address(arguments[3]);
    const std::uint32_t port = number("PORT", arguments[4], 32767);
    const std::uint32_t timeout_ms = number("TIMEOUT_MS", arguments[5], 65535);
    const std::uint32_t clock_khz = 1000 * number("CLOCK_MHZ", arguments[6], 1000);

    xrt::device device(0);
    const auto uuid = device.load_xclbin(std::string(arguments[1]));
    xrt::kernel network(device, uuid, "network_krnl");
    // XRT lets only an exclusive owner read registers. This also stops a second copy of this program
    // before it takes the stack's buffer from the first.
    xrt::kernel card(device, uuid, "hll_krnl", xrt::kernel::cu_access_mode::exclusive);

    // Received bytes bypass memory, so one buffer does for both of the stack's arguments.
    xrt::bo buffer(device, send_buffer_bytes, network.group_id(first_buffer_argument));
    network(ip, mac, ip, buffer, buffer).wait();
    card(port, timeout_ms, clock_khz).wait();
    await_listening(card);
    std::cout << "started on " << arguments[2] << ':' << port << std::endl;

    // The buffer is the stack's only for as long as this process lives.
    for (;;) pause();
}

}  // namespace

int main(int count, char** arguments) {
    if (count != 7) {
        std::cerr << "usage: hll-card-start XCLBIN IP MAC PORT TIMEOUT_MS CLOCK_MHZ\n";
        return 2;
    }
    try {
        serve(arguments);
    } catch (const std::exception& error) {
        std::cerr << "hll-card-start: " << error.what() << '\n';
        return 1;
    }
}
