// SPDX-License-Identifier: MIT
#include "cube/values.h"

#include "common/xml.h"

#include <charconv>
#include <cmath>
#include <cstring>

namespace tili
{

bool NextPosition(std::vector<size_t> &position, const size_t *count)
{
    for (size_t axis = position.size(); axis-- > 0;)
    {
        if (++position[axis] < count[axis])
            return true;
        position[axis] = 0;
    }
    return false;
}

double Ramp::At(uint64_t index) const
{
    return std::fma(static_cast<double>(index), step, start);
}

static size_t SizeOf(GDALDataType type)
{
    return static_cast<size_t>(GDALGetDataTypeSizeBytes(type));
}

Values Values::OfStrings(std::vector<std::string> strings)
{
    Values values;
    values.strings = std::move(strings);
    return values;
}

Values Values::OfRamp(Ramp ramp)
{
    Values values;
    values.type = GDT_Float64;
    values.ramp = ramp;
    return values;
}

Values Values::OfType(const GDALExtendedDataType &type)
{
    Values values;
    values.type = type.GetNumericDataType();
    values.maxLength = type.GetMaxStringLength();
    values.isJson = type.GetSubType() == GEDTST_JSON;
    return values;
}

std::optional<Values> Values::ReadFrom(const GDALAbstractMDArray &array)
{
    const GDALExtendedDataType &type = array.GetDataType();
    Values values = OfType(type);
    const auto total = static_cast<size_t>(array.GetTotalElementsCount());
    if (total == 0)
        return values;
    // One more than needed, so that the lists of a scalar are not null.
    const std::vector<GUInt64> start(array.GetDimensionCount() + 1);
    std::vector<size_t> count;
    for (const auto &dimension : array.GetDimensions())
        count.push_back(static_cast<size_t>(dimension->GetSize()));
    count.push_back(1);

    std::vector<char *> texts(values.IsText() ? total : 0);
    values.numbers.resize(total * SizeOf(values.type));
    void *buffer = values.IsText() ? static_cast<void *>(texts.data()) : values.numbers.data();
    const bool ok = array.Read(start.data(), count.data(), nullptr, nullptr, type, buffer);
    for (char *text : texts)
    {
        const Owned<char, VSIFree> owner(text);
        values.strings.emplace_back(text ? text : "");
    }
    if (!ok)
        return std::nullopt;
    return values;
}

size_t Values::Count() const
{
    return IsText() ? strings.size() : numbers.size() / SizeOf(type);
}

GDALExtendedDataType Values::ExtendedType() const
{
    return IsText()
               ? GDALExtendedDataType::CreateString(maxLength, isJson ? GEDTST_JSON : GEDTST_NONE)
               : GDALExtendedDataType::Create(type);
}

template <typename Number>
static Number Converted(const Values &values, uint64_t index, GDALDataType type)
{
    Number number{};
    GDALCopyWords(&values.numbers[index * SizeOf(values.type)], values.type, 0, &number, type, 0,
                  1);
    return number;
}

double Values::NumberAt(uint64_t index) const
{
    return ramp ? ramp->At(index) : Converted<double>(*this, index, GDT_Float64);
}

std::string Values::TextAt(uint64_t index) const
{
    if (IsText())
        return strings[index];
    if (GDALDataTypeIsComplex(type))
    {
        const auto parts = Converted<std::array<double, 2>>(*this, index, GDT_CFloat64);
        return ExactNumber(parts[0]) + "," + ExactNumber(parts[1]);
    }
    if (type == GDT_UInt64)
        return std::to_string(Converted<uint64_t>(*this, index, type));
    if (GDALDataTypeIsInteger(type))
        return std::to_string(Converted<int64_t>(*this, index, GDT_Int64));
    const double number = NumberAt(index);
    if (type == GDT_Float32 && std::isfinite(number))
    {
        // "0.1" rather than "0.10000000149011612", unless rounding twice would change it.
        std::array<char, 32> text{};
        std::to_chars(text.data(), text.data() + text.size(), static_cast<float>(number));
        const double parsed = CPLAtof(text.data());
        if (std::fabs(parsed) <= std::numeric_limits<float>::max() &&
            static_cast<float>(parsed) == static_cast<float>(number))
            return text.data();
    }
    return ExactNumber(number);
}

std::string Values::Joined(const char *separator) const
{
    std::string text;
    for (size_t i = 0; i < Count(); i++)
        text.append(i ? separator : "").append(TextAt(i));
    return text;
}

template <typename Number>
static bool Parse(const std::string &text, Number &number)
{
    const char *end = text.data() + text.size();
    const auto parsed = std::from_chars(text.data(), end, number);
    return parsed.ec == std::errc() && parsed.ptr == end;
}

// The conversion to `type` must not change the number.
template <typename Integer>
static bool ParseExactly(const std::string &text, GDALDataType wide, GDALDataType type, void *to)
{
    Integer number = 0, stored = 0;
    const bool ok = Parse(text, number);
    GDALCopyWords(&number, wide, 0, to, type, 0, 1);
    GDALCopyWords(to, type, 0, &stored, wide, 0, 1);
    return ok && stored == number;
}

static bool ParseReal(const std::string &text, double &number)
{
    char *end = nullptr;
    number = CPLStrtod(text.c_str(), &end);
    return !text.empty() && *end == '\0';
}

static bool ParseNumber(const std::string &text, GDALDataType type, void *to)
{
    const bool isComplex = GDALDataTypeIsComplex(type);
    if (type == GDT_UInt64)
        return ParseExactly<uint64_t>(text, GDT_UInt64, type, to);
    if (GDALDataTypeIsInteger(type) && !isComplex)
        return ParseExactly<int64_t>(text, GDT_Int64, type, to);
    const size_t comma = isComplex ? text.find(',') : std::string::npos;
    std::array<double, 2> parts{};
    const bool ok = ParseReal(text.substr(0, comma), parts[0]) &&
                    (comma == std::string::npos || ParseReal(text.substr(comma + 1), parts[1]));
    GDALCopyWords(parts.data(), GDT_CFloat64, 0, to, type, 0, 1);
    return ok;
}

bool Values::AppendNumber(const std::string &text)
{
    numbers.resize(numbers.size() + SizeOf(type));
    return ParseNumber(text, type, &numbers[numbers.size() - SizeOf(type)]);
}

bool Values::CopyOne(uint64_t index, void *to, const GDALExtendedDataType &toType) const
{
    const double number = ramp ? ramp->At(index) : 0;
    const char *text = IsText() ? strings[index].c_str() : nullptr;
    const void *from = ramp   ? static_cast<const void *>(&number)
                       : text ? static_cast<const void *>(&text)
                              : &numbers[index * SizeOf(type)];
    return GDALExtendedDataType::CopyValue(from, ExtendedType(), to, toType);
}

bool Values::CopyTo(const std::vector<GUInt64> &shape, const Hyperslab &slab) const
{
    std::vector<size_t> position(shape.size());
    do
    {
        uint64_t index = 0;
        auto *to = static_cast<uint8_t *>(slab.buffer);
        for (size_t axis = 0; axis < shape.size(); axis++)
        {
            index = index * shape[axis] + slab.Index(axis, position[axis]);
            to += slab.Spacing(axis) * static_cast<GPtrDiff_t>(position[axis]);
        }
        if (!CopyOne(index, to, slab.type))
            return false;
    } while (NextPosition(position, slab.count));
    return true;
}

} // namespace tili
