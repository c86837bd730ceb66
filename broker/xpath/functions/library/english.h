// The words of the one language in which dates and numbers are read and written.
#pragma once

namespace xpush::library {

inline constexpr const char* kDayNames[] = {"Monday", "Tuesday",  "Wednesday", "Thursday",
                                            "Friday", "Saturday", "Sunday"};
inline constexpr const char* kMonthNames[] = {"January",   "February", "March",    "April",
                                              "May",       "June",     "July",     "August",
                                              "September", "October",  "November", "December"};

inline constexpr const char* kUnits[] = {"Zero",    "One",     "Two",       "Three",    "Four",
                                         "Five",    "Six",     "Seven",     "Eight",    "Nine",
                                         "Ten",     "Eleven",  "Twelve",    "Thirteen", "Fourteen",
                                         "Fifteen", "Sixteen", "Seventeen", "Eighteen", "Nineteen"};
inline constexpr const char* kTens[] = {"",      "",      "Twenty",  "Thirty", "Forty",
                                        "Fifty", "Sixty", "Seventy", "Eighty", "Ninety"};
inline constexpr const char* kThousands[] = {"Thousand", "Million",     "Billion",
                                             "Trillion", "Quadrillion", "Quintillion"};

// How the end of a number's name changes in its ordinal. Any other gains "th".
struct OrdinalEnding {
    const char *cardinal, *ordinal;
};
inline constexpr OrdinalEnding kOrdinalEndings[] = {
    {"One", "First"},    {"Two", "Second"}, {"Three", "Third"}, {"ve", "fth"},
    {"Eight", "Eighth"}, {"Nine", "Ninth"}, {"y", "ieth"},      {"", "th"}};

}  // namespace xpush::library
