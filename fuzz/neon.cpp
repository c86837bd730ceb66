// Holds the NEON first pass to the portable one, on random text. `make neon` runs it under QEMU.
#include <cstdio>
#include <random>
#include <string>
#include <vector>

#include "broker/xml/simd.h"

static std::vector<uint8_t> marks_of(const char* instruction_set, std::string text) {
    size_t size = text.size(), bitmap = size / 8 + 16;
    text.append(2 * simd::BLOCK, '<');
    std::vector<uint8_t> marks(3 * bitmap);
    simd::Marks parts = {&marks[0], &marks[bitmap], &marks[2 * bitmap]};
    simd::Verdict verdict = simd::classifier(instruction_set)(text.data(), size, parts);
    marks.push_back(verdict);
    return marks;
}

int main() {
    const char* pieces[] = {"é", "東", "😀", "\t", "\r", "\n"};
    std::mt19937 random(1);
    int verdicts[3] = {};
    for (int round = 0; round < 100000; round++) {
        std::string text;
        for (int length = random() % 300; length > 0; length--) {
            if (random() % 400 == 0) text += char(random());
            else if (random() % 40 == 0) text += pieces[random() % 6];
            else text += char(' ' + random() % 96);
        }
        std::vector<uint8_t> marks = marks_of("neon", text);
        if (marks != marks_of("portable", text)) {
            std::printf("NEON differs in round %d\n", round);
            return 1;
        }
        verdicts[marks.back()]++;
    }
    std::printf("NEON agrees on %d illegal, %d ASCII and %d UTF-8 texts\n", verdicts[simd::ILLEGAL],
                verdicts[simd::ASCII], verdicts[simd::UTF8]);
}
