// SPDX-License-Identifier: MIT
#include "encode/option_values.h"

#include <cmath>
#include <cstdarg>

namespace tili
{

bool GetBoolean(CSLConstList list, const char *name, std::optional<bool> &value)
{
    static constexpr Names<8> NAMES = {"NO", "YES", "FALSE", "TRUE", "OFF", "ON", "0", "1"};
    const char *text = CSLFetchNameValue(list, name);
    if (!text)
        return true;
    const auto found = FindName(NAMES, text);
    value = found.value_or(0) % 2 != 0;
    return found || Refuse("%s=%s is not valid; use YES or NO", name, text);
}

bool GetInteger(CSLConstList list, const char *name, int low, int high, std::optional<int> &value)
{
    const char *text = CSLFetchNameValue(list, name);
    if (!text)
        return true;
    const int64_t number = ParseInteger(text).value_or(low - 1);
    value = static_cast<int>(number);
    return (number >= low && number <= high) ||
           Refuse("%s=%s is not valid; give a whole number from %d to %d", name, text, low, high);
}

std::optional<double> ParseNumber(const char *text)
{
    char *end = nullptr;
    const double number = CPLStrtod(text, &end);
    return end != text && !*end && std::isfinite(number) ? std::optional(number) : std::nullopt;
}

bool GetAmount(CSLConstList list, const char *name, std::optional<double> &value)
{
    const char *text = CSLFetchNameValue(list, name);
    if (!text)
        return true;
    value = ParseNumber(text);
    return value.value_or(-1) >= 0 ||
           Refuse("%s=%s is not valid; give a number that is not negative", name, text);
}

void WarnOfOption(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    CPLErrorV(CE_Warning, CPLE_NotSupported, format, arguments);
    va_end(arguments);
}

} // namespace tili
