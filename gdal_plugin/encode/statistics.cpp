// SPDX-License-Identifier: MIT
#include "encode/statistics.h"

#include "common/nodata.h"

#include <algorithm>
#include <cmath>
#include <cstring>

namespace tili
{

namespace
{

struct Moments
{
    double count = 0, mean = 0;
    double squares = 0; // the sum of the squared distances from the mean
    double least = HUGE_VAL, most = -HUGE_VAL;

    // Chan's formula, which unlike a sum of squares stays accurate far from zero.
    void Add(const Moments &other, double times)
    {
        if (other.count == 0)
            return;
        const double added = other.count * times, share = added / (count + added),
                     gap = other.mean - mean;
        squares += other.squares * times + gap * gap * count * share;
        mean += gap * share;
        count += added;
        least = std::min(least, other.least);
        most = std::max(most, other.most);
    }
};

// Without a branch, so that compilers vectorise it. The sums are exact.
template <typename Integer>
Moments MomentsOfSmall(const uint8_t *samples, const uint8_t *mask, size_t size, int32_t nodata)
{
    int32_t count = 0, least = INT32_MAX, most = INT32_MIN;
    int64_t sum = 0;
    uint64_t squares = 0;
    for (size_t i = 0; i < size; i++)
    {
        Integer sample;
        memcpy(&sample, samples + i * sizeof sample, sizeof sample);
        const int32_t keep = -static_cast<int32_t>((sample != nodata) & (mask[i] != 0));
        const int32_t value = sample & keep;
        count -= keep;
        sum += value;
        squares += static_cast<uint32_t>(value) * static_cast<uint32_t>(value);
        least = std::min(least, value | (INT32_MAX & ~keep));
        most = std::max(most, value | (INT32_MIN & ~keep));
    }
    const double mean = static_cast<double>(sum) / std::max(count, 1);
    return {1.0 * count, mean, static_cast<double>(squares) - mean * static_cast<double>(sum),
            1.0 * least, 1.0 * most};
}

Moments MomentsOf(const double *values, size_t size)
{
    Moments moments;
    moments.count = static_cast<double>(size);
    double sum = 0;
    for (size_t i = 0; i < size; i++)
    {
        sum += values[i];
        moments.least = std::min(moments.least, values[i]);
        moments.most = std::max(moments.most, values[i]);
    }
    moments.mean = sum / std::max(moments.count, 1.0);
    for (size_t i = 0; i < size; i++)
        moments.squares += (values[i] - moments.mean) * (values[i] - moments.mean);
    return moments;
}

// In the forms that GDAL writes.
CPLStringList ItemsOf(const Moments &moments, double percent)
{
    CPLStringList items;
    const auto set = [&](const char *name, double value)
    { items.SetNameValue(name, CPLSPrintf("%.14g", value)); };
    set("STATISTICS_MAXIMUM", moments.most);
    set("STATISTICS_MEAN", moments.mean);
    set("STATISTICS_MINIMUM", moments.least);
    set("STATISTICS_STDDEV", std::sqrt(std::max(0.0, moments.squares) / moments.count));
    const std::string rounded = CPLSPrintf("%.4g", percent);
    items.SetNameValue("STATISTICS_VALID_PERCENT",
                       rounded == "100" && percent < 100 ? "99.999" : rounded.c_str());
    return items;
}

} // namespace

class StatisticsSource::Tally
{
  public:
    Tally(GDALRasterBand &band, const WritePlan &plan)
        : m_type(plan.type), m_format(plan.core.encoding.format)
    {
        std::array<uint8_t, 16> sample{};
        const bool hasNodata = GetNodataSample(band, m_type, sample.data());
        if (hasNodata)
            GDALCopyWords(sample.data(), m_type, 0, &m_nodata, GDT_Float64, 0, 1);
        if (m_type == GDT_Byte && m_format.number == TILI_SIGNED && m_nodata > INT8_MAX)
            m_nodata -= 256;
        const int flags = band.GetMaskFlags();
        if (flags != GMF_ALL_VALID && flags != GMF_NODATA &&
            band.GetColorInterpretation() != GCI_AlphaBand)
            mask = band.GetMaskBand();
    }

    void AddRow(const uint8_t *samples, const uint8_t *valid, size_t size, uint64_t times)
    {
        moments.Add(MomentsOfRow(samples, valid, size), static_cast<double>(times));
        seen += size * times;
    }

    GDALRasterBand *mask = nullptr;
    Moments moments;
    uint64_t seen = 0;
    tili_rect emptyPixel{}; // one of those that a sparse write passes over

  private:
    Moments MomentsOfRow(const uint8_t *samples, const uint8_t *valid, size_t size) const
    {
        if (m_format.bytes > 2)
            return MomentsOfWide(samples, valid, size);
        const int32_t nodata = std::isnan(m_nodata) ? INT32_MAX : static_cast<int32_t>(m_nodata);
        const bool isSigned = m_format.number == TILI_SIGNED;
        const auto gather = m_format.bytes == 1
                                ? (isSigned ? MomentsOfSmall<int8_t> : MomentsOfSmall<uint8_t>)
                                : (isSigned ? MomentsOfSmall<int16_t> : MomentsOfSmall<uint16_t>);
        return gather(samples, valid, size, nodata);
    }

    // Of a complex sample, the real part counts.
    Moments MomentsOfWide(const uint8_t *samples, const uint8_t *valid, size_t size) const
    {
        std::vector<double> values(size);
        GDALCopyWords64(samples, m_type, static_cast<int>(m_format.bytes), values.data(),
                        GDT_Float64, sizeof(double), static_cast<GPtrDiff_t>(size));
        size_t kept = 0;
        for (size_t i = 0; i < size; i++)
            if (valid[i] && !std::isnan(values[i]) && !IsNodata(values[i]))
                values[kept++] = values[i];
        return MomentsOf(values.data(), kept);
    }

    bool IsNodata(double value) const
    {
        if (m_type == GDT_Float32)
            return ARE_REAL_EQUAL(static_cast<float>(value), static_cast<float>(m_nodata));
        return m_type == GDT_Float64 ? ARE_REAL_EQUAL(value, m_nodata) : value == m_nodata;
    }

    GDALDataType m_type;
    tili_format m_format;
    double m_nodata = NAN;
};

Statistics LongestStatistics(int bandCount)
{
    CPLStringList items = ItemsOf({1, 0, 0, 0, 0}, 0);
    for (const char *name : {"MAXIMUM", "MEAN", "MINIMUM", "STDDEV", "VALID_PERCENT"})
        items.SetNameValue(CPLSPrintf("STATISTICS_%s", name), "-1.2345678901234e-300");
    return Statistics(bandCount, items);
}

StatisticsSource::StatisticsSource(GDALDataset &dataset, const WritePlan &plan, Progress progress)
    : RasterSource(dataset, plan, progress)
{
    for (GDALRasterBand *band : dataset.GetBands())
        m_tallies.emplace_back(*band, plan);
}

StatisticsSource::~StatisticsSource() = default;

tili_source StatisticsSource::CallbacksFor(Receiver receiver)
{
    m_receiver = std::move(receiver);
    tili_source callbacks = Callbacks();
    callbacks.finish = [](void *context, tili_error *err)
    {
        auto &self = static_cast<StatisticsSource &>(*static_cast<RasterSource *>(context));
        return Guarded(false,
                       [&]
                       {
                           const auto statistics = self.Finish();
                           return statistics && self.m_receiver(*statistics, err);
                       }) ||
               tili_fail(err, TILI_IO_FAILED, "the statistics could not be stored");
    };
    return callbacks;
}

static bool ReadWindow(GDALRasterBand &band, tili_rect window, GDALDataType type, uint8_t *data)
{
    const auto width = static_cast<int>(window.width), height = static_cast<int>(window.height);
    return band.RasterIO(GF_Read, static_cast<int>(window.x), static_cast<int>(window.y), width,
                         height, data, width, height, type, 0, 0, nullptr) == CE_None;
}

bool StatisticsSource::Count(int number, tili_rect window, const uint8_t *samples, ptrdiff_t stride,
                             uint64_t times)
{
    Tally &tally = m_tallies[number - 1];
    const size_t maskStride = tally.mask ? window.width : 0;
    m_mask.assign(std::max<size_t>(window.width, maskStride * window.height), 1);
    if (tally.mask && !ReadWindow(*tally.mask, window, GDT_Byte, m_mask.data()))
        return false;
    for (uint32_t y = 0; y < window.height; y++)
        tally.AddRow(samples + y * stride, &m_mask[y * maskStride], window.width, times);
    return true;
}

bool StatisticsSource::ReadAndCount(int number, tili_rect window, uint64_t times)
{
    const size_t stride = size_t{window.width} * Plan().core.encoding.format.bytes;
    m_samples.resize(stride * window.height);
    return ReadWindow(*Input().GetRasterBand(number), window, Plan().type, m_samples.data()) &&
           Count(number, window, m_samples.data(), static_cast<ptrdiff_t>(stride), times);
}

// A write reads each colour of the full resolution once, but alpha with each plane.
bool StatisticsSource::Read(unsigned level, tili_part part, uint32_t plane, tili_rect window,
                            tili_view view)
{
    if (!RasterSource::Read(level, part, plane, window, view))
        return false;
    if (level != 0 || part != TILI_PART_IMAGE || m_isProbing)
        return true;
    const std::vector<int> numbers = Plan().BandsOf(part, plane);
    for (unsigned channel = 0; channel < numbers.size(); channel++)
        if (!Count(numbers[channel], window, tili_view_row(view, channel, 0), view.stride, 1))
            return false;
    return plane != 0 || !Plan().alphaBand || ReadAndCount(Plan().alphaBand, window, 1);
}

tili_coverage StatisticsSource::Coverage(unsigned level, uint32_t plane, tili_rect window)
{
    m_isProbing = true;
    const tili_coverage coverage = RasterSource::Coverage(level, plane, window);
    m_isProbing = false;
    if (level != 0 || coverage != TILI_COVERS_NONE)
        return coverage;
    std::vector<int> numbers = Plan().BandsOf(TILI_PART_IMAGE, plane);
    if (Plan().alphaBand)
        numbers.push_back(Plan().alphaBand);
    for (const int number : numbers)
        m_tallies[number - 1].emptyPixel = {window.x, window.y, 1, 1};
    return coverage;
}

std::optional<Statistics> StatisticsSource::Finish()
{
    const uint64_t pixels = tili_mul(Input().GetRasterXSize(), Input().GetRasterYSize());
    Statistics statistics;
    for (int number = 1; number <= Input().GetRasterCount(); number++)
    {
        const Tally &tally = m_tallies[number - 1];
        if (tally.seen < pixels && !ReadAndCount(number, tally.emptyPixel, pixels - tally.seen))
            return std::nullopt;
        const double percent = 100 * tally.moments.count / static_cast<double>(pixels);
        statistics.push_back(percent > 0 ? ItemsOf(tally.moments, percent) : CPLStringList());
    }
    return statistics;
}

std::optional<Statistics> StatisticsSource::ReadAll()
{
    const tili_plan &core = Plan().core;
    const tili_rect whole = WindowOf(0, 0, Input().GetRasterXSize(), Input().GetRasterYSize());
    // Halves a window until it is empty or one tile.
    const std::function<bool(uint32_t, tili_rect)> visit = [&](uint32_t plane, tili_rect window)
    {
        if (Coverage(0, plane, window) == TILI_COVERS_NONE)
            return true;
        const tili_rect tiles = BlocksIn(window, core.encoding.width, core.encoding.height);
        tili_rect first = window, second = window;
        if (tiles.height > tiles.width)
        {
            second.y += first.height = tiles.height / 2 * core.encoding.height;
            second.height -= first.height;
        }
        else
        {
            second.x += first.width = tiles.width / 2 * core.encoding.width;
            second.width -= first.width;
        }
        if (first.width)
            return visit(plane, first) && visit(plane, second);
        std::vector<int> numbers = Plan().BandsOf(TILI_PART_IMAGE, plane);
        if (plane == 0 && Plan().alphaBand)
            numbers.push_back(Plan().alphaBand);
        return std::all_of(numbers.begin(), numbers.end(),
                           [&](int number) { return ReadAndCount(number, window, 1); });
    };
    for (uint32_t plane = 0; plane < core.planes; plane++)
        if (!visit(plane, whole))
            return std::nullopt;
    return Finish();
}

} // namespace tili
