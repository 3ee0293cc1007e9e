// SPDX-License-Identifier: MIT
// The values of an attribute or of a small array, held in memory.
#ifndef TILI_PLUGIN_CUBE_VALUES_H
#define TILI_PLUGIN_CUBE_VALUES_H

#include "common/core.h"

namespace tili
{

// What GDALAbstractMDArray::IRead is asked for. The lists have one entry per dimension.
struct Hyperslab
{
    const GUInt64 *start;
    const size_t *count;
    const GInt64 *step;
    const GPtrDiff_t *stride;
    const GDALExtendedDataType &type;
    void *buffer;

    uint64_t Index(size_t axis, size_t position) const
    {
        return start[axis] + static_cast<uint64_t>(step[axis]) * position;
    }

    // In bytes.
    GPtrDiff_t Spacing(size_t axis) const
    {
        return stride[axis] * static_cast<GPtrDiff_t>(type.GetSize());
    }
};

// Counts through all positions below `count`, the last axis fastest. False after the last.
bool NextPosition(std::vector<size_t> &position, const size_t *count);

// Evenly spaced Float64 values, which take no memory.
struct Ramp
{
    double start = 0, step = 0;

    // Rounded once, so that the result is the same on every processor.
    double At(uint64_t index) const;
};

// Numbers, strings or a ramp, in row-major order.
struct Values
{
    GDALDataType type = GDT_Unknown; // for strings
    std::vector<uint8_t> numbers;
    std::optional<Ramp> ramp;
    std::vector<std::string> strings;
    size_t maxLength = 0; // of strings; 0 for any
    bool isJson = false;

    static Values OfStrings(std::vector<std::string> strings);
    static Values OfRamp(Ramp ramp);

    // None yet, of a numeric or string type.
    static Values OfType(const GDALExtendedDataType &type);

    // Nothing after an error.
    static std::optional<Values> ReadFrom(const GDALAbstractMDArray &array);

    bool IsText() const { return type == GDT_Unknown; }

    // Of those held; a ramp has none.
    size_t Count() const;

    GDALExtendedDataType ExtendedType() const;
    double NumberAt(uint64_t index) const;

    // A number's text reads back exactly. That of a complex one is "real,imaginary".
    std::string TextAt(uint64_t index) const;
    std::string Joined(const char *separator) const;

    // False if the text is not a number that the type holds.
    bool AppendNumber(const std::string &text);

    bool CopyTo(const std::vector<GUInt64> &shape, const Hyperslab &slab) const;

  private:
    bool CopyOne(uint64_t index, void *to, const GDALExtendedDataType &toType) const;
};

} // namespace tili

#endif
