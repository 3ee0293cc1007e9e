// SPDX-License-Identifier: MIT
// The value of one option. Each function leaves `value` as it is if the option is absent, and is
// false after an error.
#ifndef TILI_PLUGIN_ENCODE_OPTION_VALUES_H
#define TILI_PLUGIN_ENCODE_OPTION_VALUES_H

#include "common/option_names.h"

namespace tili
{

bool GetBoolean(CSLConstList list, const char *name, std::optional<bool> &value);
bool GetInteger(CSLConstList list, const char *name, int low, int high, std::optional<int> &value);

// A finite number that is not negative.
bool GetAmount(CSLConstList list, const char *name, std::optional<double> &value);

template <typename Enum, size_t N>
bool GetChoice(CSLConstList list, const char *name, const Names<N> &names,
               std::optional<Enum> &value)
{
    const char *text = CSLFetchNameValue(list, name);
    if (!text)
        return true;
    if (const auto found = FindName(names, text))
    {
        value = static_cast<Enum>(*found);
        return true;
    }
    std::string allowed = names[0];
    for (size_t i = 1; i < N; i++)
        allowed += std::string(i + 1 < N ? ", " : " or ") + names[i];
    return Refuse("%s=%s is not valid; use %s", name, text, allowed.c_str());
}

// The whole text as a finite number, or nothing.
std::optional<double> ParseNumber(const char *text);

// For an option that is accepted, and does not do what it says.
void WarnOfOption(const char *format, ...) CPL_PRINT_FUNC_FORMAT(1, 2);

} // namespace tili

#endif
