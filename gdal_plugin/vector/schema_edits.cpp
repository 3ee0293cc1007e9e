// SPDX-License-Identifier: MIT
// Changing the name and the fields of a layer.
#include "vector/feature_layer.h"
#include "vector/layer_set.h"

namespace tili
{
namespace
{

DefinitionReference CopyOf(const OGRFeatureDefn &definition)
{
    OGRFeatureDefn *copy = definition.Clone();
    copy->Reference();
    return DefinitionReference(copy);
}

void Alter(OGRFieldDefn &field, const OGRFieldDefn &wanted, int flags)
{
    if (flags & ALTER_TYPE_FLAG)
    {
        field.SetSubType(OFSTNone);
        field.SetType(wanted.GetType());
        field.SetSubType(wanted.GetSubType());
    }
    if (flags & ALTER_NAME_FLAG)
        field.SetName(std::string(wanted.GetNameRef()).c_str());
    if (flags & ALTER_WIDTH_PRECISION_FLAG)
    {
        field.SetWidth(wanted.GetWidth());
        field.SetPrecision(wanted.GetPrecision());
    }
    if (flags & ALTER_NULLABLE_FLAG)
        field.SetNullable(wanted.IsNullable());
    if (flags & ALTER_DEFAULT_FLAG)
        field.SetDefault(wanted.GetDefault());
    if (flags & ALTER_UNIQUE_FLAG)
        field.SetUnique(wanted.IsUnique());
#ifdef ALTER_ALTERNATIVE_NAME_FLAG
    if (flags & ALTER_ALTERNATIVE_NAME_FLAG)
        field.SetAlternativeName(wanted.GetAlternativeNameRef());
#endif
}

} // namespace

bool FeatureLayer::CheckField(int index) const
{
    return (index >= 0 && index < Definition().GetFieldCount()) ||
           Refuse("layer %s has no field %d", Definition().GetName(), index);
}

bool FeatureLayer::CheckFieldName(const char *name, int self) const
{
    const int namesake = Definition().GetFieldIndex(name);
    if (!CPLIsUTF8(name, -1))
        return Refuse("the name of a field, \"%s\", is not UTF-8", AsUtf8(name).c_str());
    return namesake < 0 || namesake == self ||
           Refuse("layer %s has a field %s already", Definition().GetName(), name);
}

// The label field is chosen anew while a new layer gets its fields. After that it stays.
OGRErr FeatureLayer::SchemaChanged()
{
    const bool isSettled = m_draft.key != 0 && (Stored() ? Stored()->count : 0) > 0;
    const bool hasAskedLabel = Definition().GetFieldIndex(m_rules.label.c_str()) >= 0;
    const std::string &wish = hasAskedLabel || !isSettled ? m_rules.label : m_labelField;
    m_labelField = ChooseLabelField(Definition(), wish.empty() ? nullptr : wish.c_str());
    m_draft.schema = PackSchema(Definition(), m_slots, m_idColumn.c_str(), m_labelField);
    ShowLabelField();
    RenewAttributeFilter();
    return OGRERR_NONE;
}

// Gives every feature the values that `change` makes of its own, or fails and changes none.
bool FeatureLayer::RewriteValues(OGRFeatureDefn &target, const FieldSlots &slots,
                                 const ValueChange &change)
{
    FeatureLayer before(SharedSource(), m_draft, {}, m_owner);
    LayerDraft after = m_draft;
    if (const tili_feature_layer *stored = Stored(); stored && stored->count && !after.rewritten)
        after.rewritten = tili_features_checksum(stored);
    TextDecoder decoder(nullptr);
    for (OGRFeatureUniquePtr from;;)
    {
        if (!ReadNext(before, from))
            return false;
        if (!from)
            break;
        OGRFeature to(&target);
        change(*from, to);
        tili_feature packed{};
        bool exists = false;
        if (!CheckNotNull(to) || !PackValues(to, slots, decoder, m_values) ||
            !Look(from->GetFID(), packed, exists))
            return false;
        packed.values = tili_buffer_span(&m_values);
        if (exists)
            after.Put(TILI_FEATURE_CHANGED, packed);
        tili_error err{};
        if (!tili_within_limit(&Source().limits, TILI_MAX_BYTES, after.Bytes(), &err))
            return Report(err, Source().path);
    }
    m_draft = std::move(after);
    return true;
}

OGRErr FeatureLayer::CreateField(NewField *field, int)
{
    return Perform(
        [&]
        {
            if (!CheckFieldName(field->GetNameRef(), -1) || !m_owner->CheckRoomForField())
                return OGRERR_FAILURE;
            FieldSlots slots = m_slots;
            slots.Add();
            const tili_field described = DescribeField(*field);
            if (field->GetDefault() || !field->IsNullable())
            {
                const DefinitionReference target = CopyOf(Definition());
                AddFieldTo(*target, described);
                OGRFeature defaults(target.get());
                defaults.FillUnsetWithDefault(FALSE, nullptr);
                const int last = target->GetFieldCount() - 1;
                if (!RewriteValues(*target, slots,
                                   [&](OGRFeature &from, OGRFeature &to)
                                   {
                                       CopyValues(from, to);
                                       if (defaults.IsFieldSetAndNotNull(last))
                                           to.SetField(last, defaults.GetRawFieldRef(last));
                                   }))
                    return OGRERR_FAILURE;
            }
            AddFieldTo(Definition(), described);
            m_slots = std::move(slots);
            return SchemaChanged();
        });
}

OGRErr FeatureLayer::DeleteField(int index)
{
    return Perform(
        [&]
        {
            if (!CheckField(index) || Definition().DeleteFieldDefn(index) != OGRERR_NONE)
                return OGRERR_FAILURE;
            m_slots.Remove(index);
            return SchemaChanged();
        });
}

OGRErr FeatureLayer::ReorderFields(int *map)
{
    return Perform(
        [&]
        {
            if (Definition().GetFieldCount() == 0)
                return OGRERR_NONE;
            if (Definition().ReorderFieldDefns(map) != OGRERR_NONE)
                return OGRERR_FAILURE;
            m_slots.Reorder(map);
            return SchemaChanged();
        });
}

OGRErr FeatureLayer::AlterFieldDefn(int index, OGRFieldDefn *field, int flags)
{
    return Perform(
        [&]
        {
            if (!CheckField(index) ||
                (flags & ALTER_NAME_FLAG && !CheckFieldName(field->GetNameRef(), index)))
                return OGRERR_FAILURE;
            OGRFieldDefn &old = *Definition().GetFieldDefn(index);
            const DefinitionReference target = CopyOf(Definition());
            OGRFieldDefn &altered = *target->GetFieldDefn(index);
            Alter(altered, *field, flags);
            const bool needsValues = altered.GetType() != old.GetType() ||
                                     altered.GetSubType() != old.GetSubType() ||
                                     (old.IsNullable() && !altered.IsNullable());
            if (needsValues && !RewriteValues(*target, m_slots, CopyValues))
                return OGRERR_FAILURE;
            if (m_labelField == old.GetNameRef())
                m_labelField = altered.GetNameRef();
            Alter(old, altered, flags);
            return SchemaChanged();
        });
}

OGRErr FeatureLayer::Rename(const char *name)
{
    return Perform(
        [&]
        {
            const std::string wanted = name;
            if (!m_owner->CheckLayerName(wanted.c_str(), this))
                return OGRERR_FAILURE;
            Definition().SetName(wanted.c_str());
            SetDescription(wanted.c_str());
            return SchemaChanged();
        });
}

} // namespace tili
