// SPDX-License-Identifier: MIT
// Whether the GDAL that loaded the plugin is the one that it was built for.
#ifndef TILI_PLUGIN_HOST_CHECK_H
#define TILI_PLUGIN_HOST_CHECK_H

namespace tili
{

// `caller` is an address in the code that asks for registration. A refusal is reported as an error.
bool FitsHost(const void *caller);

} // namespace tili

#endif
