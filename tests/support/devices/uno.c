/* Runs an Arduino Uno's program under simavr, no faster than real time: `uno PROGRAM.elf`.
 *
 * stdin   takes six int32: the millivolts at A0 to A5.
 * stdout  gets what the program sends on its serial port.
 * stderr  gets the line "settled" once nothing from before the last voltages is left to send.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { INPUTS = 6, CLOCK_HZ = 16000000, SUPPLY_MV = 5000, NOISE_MV = 5, SETTLE_MS = 50 };

static avr_t *avr;
static int32_t millivolts[INPUTS];
static int port;

static void on_conversion(avr_irq_t *irq, uint32_t mux, void *unused) {
  for (int input = 0; input < INPUTS; input++) {
    int noisy = millivolts[input] + rand() % (2 * NOISE_MV + 1) - NOISE_MV;
    avr_irq_t *pin = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + input);
    avr_raise_irq(pin, noisy < 0 ? 0 : noisy);
  }
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  uint8_t byte = value;
  (void)!write(port, &byte, 1); /* As on a real wire, a byte that nobody takes is lost. */
}

int main(int argc, char **argv) {
  /* simavr prints its own remarks on stdout, and they must not reach the port. */
  port = dup(STDOUT_FILENO);
  dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
  fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK);

  elf_firmware_t program = {0};
  if (argc != 2 || elf_read_firmware(argv[1], &program)) return 2;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &program);
  avr->frequency = CLOCK_HZ;
  avr->vcc = avr->avcc = avr->aref = SUPPLY_MV;

  uint32_t no_echo_or_sleep = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo_or_sleep);
  avr_irq_t *sent = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT);
  avr_irq_t *converting = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER);
  avr_irq_register_notify(sent, on_byte, NULL);
  avr_irq_register_notify(converting, on_conversion, NULL);

  struct timespec due;
  clock_gettime(CLOCK_MONOTONIC, &due);
  for (uint64_t ms = 1, settled_ms = 0;; ms++) {
    ssize_t got = read(STDIN_FILENO, millivolts, sizeof millivolts);
    if (got == 0) return 0;
    if (got > 0) settled_ms = ms + SETTLE_MS;
    if (ms == settled_ms) fputs("settled\n", stderr);

    while (avr->cycle < ms * (CLOCK_HZ / 1000)) {
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) return 1;
    }
    due.tv_nsec += 1000000;
    due.tv_sec += due.tv_nsec / 1000000000;
    due.tv_nsec %= 1000000000;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
  }
}
