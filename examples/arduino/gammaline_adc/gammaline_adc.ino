// Samples the analog inputs of an Arduino Uno or Nano, and sends them to Gammaline as the binary
// frames of docs/sources/serial.md.

const uint8_t CHANNELS = 6;  // From A0 upward: two for each I/Q probe, or one for each diode.
const uint32_t SAMPLE_RATE_HZ = 500;
const uint32_t BAUD = 115200;
const uint8_t SAMPLES_PER_FRAME = 4;

const uint32_t PERIOD_US = 1000000 / SAMPLE_RATE_HZ;

// The processor is little-endian, as the frame is, so the frame is sent as it lies in memory.
struct __attribute__((packed)) {
  uint8_t sync[2] = {0xa5, 0x5a};
  uint8_t version = 1;
  uint8_t bytesPerValue = sizeof(int16_t);
  uint8_t channels = CHANNELS;
  uint8_t samples = SAMPLES_PER_FRAME;
  uint32_t firstSample;
  int16_t values[SAMPLES_PER_FRAME][CHANNELS];
  uint32_t crc;
} frame;

static_assert(CHANNELS >= 1 && CHANNELS <= NUM_ANALOG_INPUTS, "the board has too few inputs");
static_assert(1000000 % SAMPLE_RATE_HZ == 0, "the sample period must be whole microseconds");
static_assert(sizeof frame < SERIAL_TX_BUFFER_SIZE, "lower SAMPLES_PER_FRAME");
// A byte takes 10 bits on the wire. The eleventh is a margin for the baud rate's own error.
static_assert(11 * sizeof frame * SAMPLE_RATE_HZ <= BAUD * SAMPLES_PER_FRAME,
              "the port is too slow: raise BAUD, or lower SAMPLE_RATE_HZ");
// A conversion takes about 120 µs, and checking and queueing a frame about 15 µs a byte.
static_assert(120 * CHANNELS + 15 * sizeof frame <= PERIOD_US,
              "the processor is too slow: lower SAMPLE_RATE_HZ");

uint32_t sampleNumber = 0;  // Of the next sample.
uint32_t dueUs;             // When the next sample is to be taken.
uint8_t filled = 0;         // How many samples the frame holds.

// The CRC-32 of zlib and Ethernet, a bit at a time.
uint32_t crc32(const uint8_t *bytes, size_t count) {
  uint32_t crc = 0xffffffff;
  while (count--) {
    crc ^= *bytes++;
    for (uint8_t bit = 0; bit < 8; bit++) {
      crc = crc & 1 ? (crc >> 1) ^ 0xedb88320 : crc >> 1;
    }
  }
  return ~crc;
}

void sendFrame() {
  const uint8_t *bytes = reinterpret_cast<const uint8_t *>(&frame);
  frame.crc = crc32(bytes, sizeof frame - sizeof frame.crc);
  // Waiting for the port would delay the next sample. A dropped frame shows in the numbering.
  if (Serial.availableForWrite() >= int(sizeof frame)) {
    Serial.write(bytes, sizeof frame);
  }
}

void setup() {
  Serial.begin(BAUD);
  analogRead(A0);  // The first conversion is slow, and less exact than the others.
  dueUs = micros();
}

void loop() {
  // The signed difference stays right when micros() wraps, every 72 minutes.
  const int32_t lateUs = micros() - dueUs;
  if (lateUs < 0) {
    return;
  }
  if (uint32_t(lateUs) >= PERIOD_US) {
    // Code that you add may overrun the period. Count the lost samples, and start a new frame.
    const uint32_t lost = lateUs / PERIOD_US;
    sampleNumber += lost;
    dueUs += lost * PERIOD_US;
    filled = 0;
  }

  if (filled == 0) {
    frame.firstSample = sampleNumber;
  }
  for (uint8_t channel = 0; channel < CHANNELS; channel++) {
    frame.values[filled][channel] = analogRead(A0 + channel);
  }
  sampleNumber++;
  dueUs += PERIOD_US;

  if (++filled == SAMPLES_PER_FRAME) {
    sendFrame();
    filled = 0;
  }
}
