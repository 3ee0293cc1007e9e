// SPDX-License-Identifier: MIT
#include "vector/csv.h"

#include "vector/fields.h"

#include <algorithm>
#include <cmath>
#include <string_view>

namespace tili
{
namespace
{

using Row = std::vector<std::string>;

std::string Trimmed(std::string_view text)
{
    static constexpr std::array<std::string_view, 4> SPACES = {" ", "\t", "\x1A", "\xC2\xA0"};
    for (size_t before = 0; before != text.size();)
    {
        before = text.size();
        for (const std::string_view space : SPACES)
        {
            if (text.substr(0, space.size()) == space)
                text.remove_prefix(space.size());
            if (text.size() >= space.size() && text.substr(text.size() - space.size()) == space)
                text.remove_suffix(space.size());
        }
    }
    return std::string(text);
}

// GDAL's CSV reader takes no separator before 3.8, counts no lines, and passes over an open quote.
class RowReader
{
  public:
    RowReader(std::string_view text, char separator) : m_text(text), m_separator(separator) {}

    bool Next(Row &row)
    {
        row.clear();
        m_line = m_nextLine++;
        for (bool more = !m_text.empty(); more; more = Take(m_separator))
            row.push_back(Cell());
        Take('\r');
        Take('\n');
        return !row.empty();
    }

    size_t Line() const { return m_line; }

    char Separator() const { return m_separator; }

    bool EndedInQuotes() const { return m_endedInQuotes; }

  private:
    bool Take(char letter)
    {
        const bool found = !m_text.empty() && m_text.front() == letter;
        m_text.remove_prefix(found);
        return found;
    }

    std::string_view TakeUntil(std::string_view ends)
    {
        const std::string_view taken = m_text.substr(0, m_text.find_first_of(ends));
        m_text.remove_prefix(taken.size());
        return taken;
    }

    std::string Cell()
    {
        std::string quoted;
        while (Take(' '))
            continue;
        for (bool open = Take('"'); open; quoted.append(open, '"'))
        {
            quoted += TakeUntil("\"");
            m_endedInQuotes = !Take('"');
            open = Take('"');
        }
        m_nextLine += std::count(quoted.begin(), quoted.end(), '\n');
        const std::array<char, 3> ends = {m_separator, '\r', '\n'};
        return quoted + Trimmed(TakeUntil({ends.data(), ends.size()}));
    }

    std::string_view m_text;
    char m_separator;
    size_t m_line = 0, m_nextLine = 1;
    bool m_endedInQuotes = false;
};

struct Columns
{
    OGRwkbGeometryType type = wkbNone;
    std::vector<size_t> at;
};

// Names are compared in lower case, without spaces and punctuation.
Columns FindGeometry(Row header)
{
    static const std::vector<std::pair<OGRwkbGeometryType, Row>> FORMS = {
        {wkbUnknown, {"wkt"}},
        {wkbUnknown, {"geometry"}},
        {wkbUnknown, {"geom"}},
        {wkbUnknown, {"thegeom"}},
        {wkbUnknown, {"wktgeom"}},
        {wkbPolygon, {"xmin", "ymin", "xmax", "ymax"}},
        {wkbPolygon, {"minx", "miny", "maxx", "maxy"}},
        {wkbPolygon, {"left", "top", "right", "bottom"}},
        {wkbPoint, {"x", "y"}},
        {wkbPoint, {"longitude", "latitude"}},
        {wkbPoint, {"lon", "lat"}},
        {wkbPoint, {"lng", "lat"}},
        {wkbPoint, {"long", "lat"}},
        {wkbPoint, {"easting", "northing"}}};
    for (std::string &name : header)
    {
        name = CPLString(name).tolower();
        name.erase(std::remove_if(name.begin(), name.end(),
                                  [](char letter) { return strchr(" _-.#", letter); }),
                   name.end());
    }
    for (const auto &[type, names] : FORMS)
    {
        Columns columns = {type, {}};
        for (const std::string &name : names)
            if (const auto found = std::find(header.begin(), header.end(), name);
                found != header.end())
                columns.at.push_back(found - header.begin());
        if (columns.at.size() == names.size())
            return columns;
    }
    return {};
}

bool IsBlank(const Row &row)
{
    return std::all_of(row.begin(), row.end(),
                       [](const std::string &cell) { return cell.empty(); });
}

void AppendRow(const Row &row, std::string &out)
{
    for (const std::string &cell : row)
        out +=
            '"' + CPLString(cell).replaceAll('"', "\"\"") + (&cell == &row.back() ? "\"\n" : "\",");
}

class Tidier
{
  public:
    Tidier(RowReader reader, Row header, std::string path)
        : m_reader(reader), m_header(std::move(header)), m_columns(FindGeometry(m_header)),
          m_path(std::move(path))
    {
        while (m_header.back().empty())
            m_header.pop_back();
    }

    std::optional<Table> Run()
    {
        Table table = {"", m_columns.type};
        Row row = m_header;
        if (m_columns.type == wkbUnknown)
            row[m_columns.at[0]] = "WKT";
        else
            row.emplace_back("WKT");
        AppendRow(row, table.text);
        while (m_reader.Next(row))
        {
            if (IsBlank(row) || IsRemark(row))
                continue;
            if (!CheckLength(row) || !(m_columns.type == wkbUnknown ? CheckWkt(row) : AddWkt(row)))
                return std::nullopt;
            AppendRow(row, table.text);
        }
        return table;
    }

  private:
    bool Fail(const std::string &cause) const
    {
        return Refuse("REGIONS: %s, line %s: %s", m_path.c_str(),
                      std::to_string(m_reader.Line()).c_str(), cause.c_str());
    }

    bool FailCell(const Row &row, size_t column, const char *cause) const
    {
        return Fail(m_header[column] + " is \"" + row[column].substr(0, 60) + "\", " + cause);
    }

    bool IsRemark(const Row &row) const
    {
        return (row.size() < m_header.size() && row[0][0] == '#') ||
               (row.size() >= m_header.size() &&
                std::equal(m_header.begin(), m_header.end(), row.begin()));
    }

    bool CheckLength(Row &row) const
    {
        if (m_reader.EndedInQuotes())
            return Fail("a quotation mark is never closed");
        while (row.size() > m_header.size() && row.back().empty())
            row.pop_back();
        if (row.size() > m_header.size() ||
            row.size() <= *std::max_element(m_columns.at.begin(), m_columns.at.end()))
            return Fail(
                "it has " + std::to_string(row.size()) + " values, but the header has " +
                std::to_string(m_header.size()) +
                "; quote values that hold the separator, and remove lines that are no features");
        row.resize(m_header.size());
        return true;
    }

    bool CheckWkt(const Row &row) const
    {
        const std::string &text = row[m_columns.at[0]];
        OGRGeometry *parsed = nullptr;
        OGRGeometryFactory::createFromWkt(text.c_str(), nullptr, &parsed);
        const std::unique_ptr<OGRGeometry> geometry(parsed);
        return text.empty() || geometry || FailCell(row, m_columns.at[0], "which is not WKT");
    }

    // Only files with semicolons are known to use a comma for decimals rather than for thousands.
    bool TidyNumber(Row &row, size_t column) const
    {
        std::string text = CPLString(Trimmed(row[column])).replaceAll("\xE2\x88\x92", "-");
        if (const size_t comma = text.find(','); comma != std::string::npos)
        {
            if (m_reader.Separator() != ';' && text.size() - comma == 4)
                return FailCell(row, column, "which is ambiguous; write numbers as 1234.5");
            text[comma] = '.';
        }
        char *end = nullptr;
        if (!std::isfinite(CPLStrtod(text.c_str(), &end)) || *end ||
            CPLGetValueType(text.c_str()) == CPL_VALUE_STRING)
            return FailCell(row, column, "which is not a number; write numbers as 1234.5");
        row[column] = text[0] == '+' ? text.substr(1) : text;
        return true;
    }

    bool AddWkt(Row &row) const
    {
        const auto &at = m_columns.at;
        const bool isEmpty =
            std::all_of(at.begin(), at.end(), [&](size_t column) { return row[column].empty(); });
        if (!isEmpty && !std::all_of(at.begin(), at.end(),
                                     [&](size_t column) { return TidyNumber(row, column); }))
            return false;
        const auto point = [&](size_t x, size_t y) { return row[at[x]] + " " + row[at[y]]; };
        if (isEmpty)
            row.emplace_back();
        else if (m_columns.type == wkbPoint)
            row.push_back("POINT(" + point(0, 1) + ")");
        else
            row.push_back("POLYGON((" + point(0, 1) + "," + point(2, 1) + "," + point(2, 3) + "," +
                          point(0, 3) + "," + point(0, 1) + "))");
        return true;
    }

    RowReader m_reader;
    Row m_header;
    Columns m_columns;
    std::string m_path;
};

// Line by line, so that an error can say where.
bool DecodeLines(std::string &text, const std::string &path, const char *encoding)
{
    if (text.find('\0') != std::string::npos)
        return Refuse("REGIONS: %s is not text; save it as CSV in UTF-8", path.c_str());
    if (CPLIsUTF8(text.c_str(), -1))
        return true;
    TextDecoder decoder(encoding);
    std::string decoded;
    for (size_t at = 0, number = 1; at < text.size(); number++)
    {
        const std::string line = text.substr(at, std::min(text.find('\n', at), text.size()) - at);
        const std::string what = path + ", line " + std::to_string(number);
        const char *result = decoder.Decode(line.c_str(), what.c_str());
        if (!result)
            return false;
        decoded.append(result).push_back('\n');
        at += line.size() + 1;
    }
    text = std::move(decoded);
    return true;
}

} // namespace

std::optional<Table> TidyTable(std::string text, const std::string &path, const char *encoding)
{
    constexpr size_t MAX_TITLE_LINES = 50;
    if (!DecodeLines(text, path, encoding))
        return std::nullopt;
    std::vector<RowReader> readers;
    for (const char separator : {',', ';', '\t', '|'})
        readers.emplace_back(text, separator);
    Row row;
    for (size_t line = 0; line <= MAX_TITLE_LINES; line++)
        for (RowReader &reader : readers)
            if (reader.Next(row) && FindGeometry(row).type != wkbNone)
                return Tidier(reader, row, path).Run();
    return Table();
}

} // namespace tili
