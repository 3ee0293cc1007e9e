// SPDX-License-Identifier: MIT
// A raster dataset that also has vector layers.
#ifndef TILI_PLUGIN_RASTER_LAYER_HOLDER_H
#define TILI_PLUGIN_RASTER_LAYER_HOLDER_H

#include "common/pam_holder.h"

#include "ogrsf_frmts.h"

namespace tili
{

class LayerHolder : public PamHolder
{
  public:
    std::vector<std::unique_ptr<OGRLayer>> &Layers() { return m_layers; }

    int GetLayerCount() TILI_CONST_SINCE_3_12 override { return static_cast<int>(m_layers.size()); }

    TILI_CONST_SINCE_3_12 OGRLayer *GetLayer(int index) TILI_CONST_SINCE_3_12 override
    {
        return index >= 0 && index < GetLayerCount() ? m_layers[index].get() : nullptr;
    }

  private:
    std::vector<std::unique_ptr<OGRLayer>> m_layers;
};

} // namespace tili

#endif
