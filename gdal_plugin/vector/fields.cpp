// SPDX-License-Identifier: MIT
#include "vector/fields.h"

#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace tili
{

uint32_t CodeOfGeometryType(OGRwkbGeometryType type)
{
    if (type == wkbNone)
        return TILI_NO_GEOMETRY;
    return OGR_GT_Flatten(type) + (OGR_GT_HasZ(type) ? 1000 : 0) + (OGR_GT_HasM(type) ? 2000 : 0);
}

OGRwkbGeometryType GeometryTypeOfCode(uint32_t code)
{
    if (code == TILI_NO_GEOMETRY)
        return wkbNone;
    if (code >= 4000 || code % 1000 > wkbTriangle)
        return wkbUnknown;
    return OGR_GT_SetModifier(static_cast<OGRwkbGeometryType>(code % 1000), code / 1000 & 1,
                              code / 1000 & 2);
}

tili_field DescribeField(const OGRFieldDefn &field)
{
    return {field.GetNameRef(),
            field.GetAlternativeNameRef(),
            field.GetDefault() ? field.GetDefault() : "",
            static_cast<uint32_t>(field.GetType()),
            static_cast<uint32_t>(field.GetSubType()),
            static_cast<uint32_t>(field.GetWidth()),
            static_cast<uint32_t>(field.GetPrecision()),
            (field.IsNullable() ? 0U : unsigned{TILI_FIELD_NOT_NULL}) |
                (field.IsUnique() ? unsigned{TILI_FIELD_UNIQUE} : 0U),
            0};
}

void AddFieldTo(OGRFeatureDefn &definition, const tili_field &field)
{
    const bool isKnown =
        field.type <= OFTMaxType && field.type != OFTWideString && field.type != OFTWideStringList;
    OGRFieldDefn added(AsUtf8(field.name).c_str(),
                       isKnown ? static_cast<OGRFieldType>(field.type) : OFTString);
    if (field.subtype <= OFSTMaxSubType &&
        OGR_AreTypeSubTypeCompatible(added.GetType(), static_cast<OGRFieldSubType>(field.subtype)))
        added.SetSubType(static_cast<OGRFieldSubType>(field.subtype));
    added.SetAlternativeName(AsUtf8(field.alias).c_str());
    if (*field.default_value)
        added.SetDefault(AsUtf8(field.default_value).c_str());
    // Database drivers paste any other expression into their SQL.
    if (added.IsDefaultDriverSpecific())
        added.SetDefault(nullptr);
    added.SetWidth(static_cast<int>(std::min<uint32_t>(field.width, INT_MAX)));
    added.SetPrecision(static_cast<int>(std::min<uint32_t>(field.precision, INT_MAX)));
    added.SetNullable(!(field.flags & TILI_FIELD_NOT_NULL));
    added.SetUnique((field.flags & TILI_FIELD_UNIQUE) != 0);
    definition.AddFieldDefn(&added);
}

FieldSlots::FieldSlots(const tili_schema &schema) : m_fields(schema.slot_count)
{
    for (size_t i = 0; i < schema.field_count; i++)
        m_slots.push_back(schema.fields[i].slot);
    FindFields();
}

void FieldSlots::FindFields()
{
    std::fill(m_fields.begin(), m_fields.end(), -1);
    for (size_t field = 0; field < m_slots.size(); field++)
        m_fields[m_slots[field]] = static_cast<int>(field);
}

void FieldSlots::Add()
{
    m_slots.push_back(Count());
    m_fields.push_back(static_cast<int>(m_slots.size()) - 1);
}

void FieldSlots::Remove(int field)
{
    m_slots.erase(m_slots.begin() + field);
    FindFields();
}

void FieldSlots::Reorder(const int *map)
{
    const std::vector<uint32_t> before = m_slots;
    for (size_t field = 0; field < before.size(); field++)
        m_slots[field] = before[map[field]];
    FindFields();
}

ParsedSchema::ParsedSchema(const std::string &packed, const tili_limits &limits) : tili_schema{}
{
    tili_cursor cursor = tili_cursor_on(SpanOf(packed));
    tili_error err{};
    uint64_t total = 0;
    if (tili_get_schema(&cursor, TILI_FEATURES_VERSION, &limits, &total, this, &err))
        return;
    free(fields);
    throw std::runtime_error(err.message);
}

std::string PackSchema(const OGRFeatureDefn &definition, const FieldSlots &slots,
                       const char *idColumn, const std::string &labelField)
{
    std::vector<tili_field> fields;
    for (int i = 0; i < definition.GetFieldCount(); i++)
    {
        fields.push_back(DescribeField(*definition.GetFieldDefn(i)));
        fields.back().slot = slots.SlotOf(i);
    }
    const tili_schema schema = {
        definition.GetName(),
        idColumn,
        definition.GetGeomFieldCount() ? definition.GetGeomFieldDefn(0)->GetNameRef() : "",
        labelField.c_str(),
        CodeOfGeometryType(definition.GetGeomType()),
        slots.Count(),
        fields.data(),
        fields.size()};
    Buffer packed;
    tili_put_schema(&packed, &schema);
    if (packed.failed)
        throw std::bad_alloc();
    return packed.Text();
}

std::string ChooseLabelField(const OGRFeatureDefn &definition, const char *wish)
{
    for (const char *name : {wish, "label", "name", "class", "category"})
        if (name && definition.GetFieldIndex(name) >= 0)
            return definition.GetFieldDefn(definition.GetFieldIndex(name))->GetNameRef();
    for (int i = 0; i < definition.GetFieldCount(); i++)
        if (definition.GetFieldDefn(i)->GetType() == OFTString)
            return definition.GetFieldDefn(i)->GetNameRef();
    return "";
}

const char *TextDecoder::Decode(const char *text, const char *what)
{
    if (CPLIsUTF8(text, -1))
        return text;
    if (m_encoding)
    {
        const Owned<char, VSIFree> decoded(CPLRecode(text, m_encoding, CPL_ENC_UTF8));
        m_decoded = decoded.get();
        if (CPLIsUTF8(m_decoded.c_str(), -1))
            return m_decoded.c_str();
    }
    Refuse("%s, \"%.60s\", is not UTF-8; name its encoding, as in "
           "REGIONS_ENCODING=CP1252",
           what, AsUtf8(text).c_str());
    return nullptr;
}

static void Put(tili_buffer &out, tili_value_kind kind, int64_t integer = 0, double real = 0)
{
    const tili_value value = {kind, integer, real, "", {}};
    tili_put_value(&out, &value);
}

static bool PutText(tili_buffer &out, const char *text, TextDecoder &decoder)
{
    const tili_value value = {TILI_VALUE_TEXT, 0, 0, decoder.Decode(text, "a value"), {}};
    if (value.text)
        tili_put_value(&out, &value);
    return value.text != nullptr;
}

template <typename List>
static void PutNumbers(tili_buffer &out, const List &list, tili_value_kind kind)
{
    Put(out, TILI_VALUE_LIST, list.nCount);
    for (int i = 0; i < list.nCount; i++)
        if (kind == TILI_VALUE_REAL)
            Put(out, kind, 0, static_cast<double>(list.paList[i]));
        else
            Put(out, kind, static_cast<int64_t>(list.paList[i]));
}

static void PutDate(tili_buffer &out, const OGRField &field)
{
    const auto &date = field.Date;
    Put(out, TILI_VALUE_LIST, TILI_DATE_PARTS);
    for (const int part :
         std::array<int, 6>{date.Year, date.Month, date.Day, date.Hour, date.Minute, date.TZFlag})
        Put(out, TILI_VALUE_INTEGER, part);
    Put(out, TILI_VALUE_REAL, 0, date.Second);
}

static bool PutField(tili_buffer &out, OGRFieldType type, const OGRField &field,
                     TextDecoder &decoder)
{
    if (type == OFTString)
        return PutText(out, field.String, decoder);
    if (type == OFTStringList)
    {
        Put(out, TILI_VALUE_LIST, field.StringList.nCount);
        return std::all_of(field.StringList.paList,
                           field.StringList.paList + field.StringList.nCount,
                           [&](const char *text) { return PutText(out, text, decoder); });
    }
    if (type == OFTInteger || type == OFTInteger64)
        Put(out, TILI_VALUE_INTEGER, type == OFTInteger ? field.Integer : field.Integer64);
    else if (type == OFTReal)
        Put(out, TILI_VALUE_REAL, 0, field.Real);
    else if (type == OFTIntegerList)
        PutNumbers(out, field.IntegerList, TILI_VALUE_INTEGER);
    else if (type == OFTInteger64List)
        PutNumbers(out, field.Integer64List, TILI_VALUE_INTEGER);
    else if (type == OFTRealList)
        PutNumbers(out, field.RealList, TILI_VALUE_REAL);
    else if (type == OFTDate || type == OFTTime || type == OFTDateTime)
        PutDate(out, field);
    else if (type == OFTBinary)
    {
        const tili_value value = {TILI_VALUE_BYTES,
                                  0,
                                  0,
                                  "",
                                  {field.Binary.paData, static_cast<size_t>(field.Binary.nCount)}};
        tili_put_value(&out, &value);
    }
    else
        Put(out, TILI_VALUE_UNSET);
    return true;
}

bool PackValues(const OGRFeature &feature, const FieldSlots &slots, TextDecoder &decoder,
                tili_buffer &out)
{
    out.size = 0;
    for (uint32_t slot = 0; slot < slots.Count(); slot++)
    {
        const int i = slots.FieldIn(slot);
        if (i < 0 || !feature.IsFieldSetAndNotNull(i))
            Put(out, i >= 0 && feature.IsFieldNull(i) ? TILI_VALUE_NULL : TILI_VALUE_UNSET);
        else if (!PutField(out, feature.GetFieldDefnRef(i)->GetType(), *feature.GetRawFieldRef(i),
                           decoder))
            return false;
    }
    return !out.failed || Refuse("out of memory");
}

static void SetDate(tili_cursor &cursor, OGRFeature &feature, int index)
{
    std::array<int, TILI_DATE_PARTS - 1> parts{};
    for (int &part : parts)
        part = static_cast<int16_t>(tili_get_value(&cursor).integer);
    const double second = tili_get_value(&cursor).real;
    feature.SetField(index, parts[0], parts[1], parts[2], parts[3], parts[4],
                     second >= 0 && second < 62 ? static_cast<float>(second) : 0, parts[5]);
}

template <typename Number, typename Member>
static void SetNumbers(tili_cursor &cursor, int count, Member member, OGRFeature &feature,
                       int index)
{
    std::vector<Number> numbers;
    for (int i = 0; i < count && !cursor.overrun; i++)
        numbers.push_back(static_cast<Number>(tili_get_value(&cursor).*member));
    feature.SetField(index, static_cast<int>(numbers.size()), numbers.data());
}

static bool SetList(tili_cursor &cursor, int count, OGRFeature &feature, int index)
{
    const OGRFieldType type = feature.GetFieldDefnRef(index)->GetType();
    if (type == OFTIntegerList)
        SetNumbers<int>(cursor, count, &tili_value::integer, feature, index);
    else if (type == OFTInteger64List)
        SetNumbers<GIntBig>(cursor, count, &tili_value::integer, feature, index);
    else if (type == OFTRealList)
        SetNumbers<double>(cursor, count, &tili_value::real, feature, index);
    else if (type == OFTStringList)
    {
        CPLStringList texts;
        for (int i = 0; i < count && !cursor.overrun; i++)
            texts.AddString(AsUtf8(tili_get_value(&cursor).text).c_str());
        feature.SetField(index, texts.List());
    }
    else if (count == TILI_DATE_PARTS)
        SetDate(cursor, feature, index);
    else
        return false;
    return true;
}

bool UnpackValues(tili_span values, const FieldSlots &slots, OGRFeature &feature)
{
    tili_cursor cursor = tili_cursor_on(values);
    for (uint32_t slot = 0; slot < slots.Count() && cursor.left; slot++)
    {
        const int i = slots.FieldIn(slot);
        if (i < 0)
        {
            tili_skip_value(&cursor);
            continue;
        }
        const tili_value value = tili_get_value(&cursor);
        if (value.kind == TILI_VALUE_INTEGER)
            feature.SetField(i, static_cast<GIntBig>(value.integer));
        else if (value.kind == TILI_VALUE_REAL)
            feature.SetField(i, value.real);
        else if (value.kind == TILI_VALUE_TEXT && CPLIsUTF8(value.text, -1))
            feature.SetField(i, value.text);
        else if (value.kind == TILI_VALUE_BYTES && value.bytes.size <= INT_MAX)
            feature.SetField(i, static_cast<int>(value.bytes.size),
                             static_cast<const void *>(value.bytes.data));
        else if (value.kind == TILI_VALUE_NULL)
            feature.SetFieldNull(i);
        else if (value.kind != TILI_VALUE_UNSET &&
                 (value.kind != TILI_VALUE_LIST || value.integer > INT_MAX ||
                  !SetList(cursor, static_cast<int>(value.integer), feature, i)))
            return false;
    }
    return !cursor.overrun;
}

void CopyValues(OGRFeature &from, OGRFeature &to)
{
    std::vector<int> same(from.GetFieldCount() + 1); // never empty, since OGR refuses null
    std::iota(same.begin(), same.end(), 0);
    to.SetFieldsFrom(&from, same.data(), TRUE);
}

bool CheckNotNull(const OGRFeature &feature)
{
    for (int i = 0; i < feature.GetFieldCount(); i++)
        if (!feature.GetFieldDefnRef(i)->IsNullable() && !feature.IsFieldSetAndNotNull(i))
            return Refuse("layer %s: field %s must not be null", feature.GetDefnRef()->GetName(),
                          feature.GetFieldDefnRef(i)->GetNameRef());
    return true;
}

} // namespace tili
