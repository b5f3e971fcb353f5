# Any Debian or Ubuntu base will do, as long as its Python is 3.11 or newer or it can install one.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS system
# The libraries are those that SUMO's wheels link against. Nothing is ever drawn here, so Mesa's
# drivers, which libgl1 insists on and which dwarf the rest, are left out: only the loader is kept.
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        libatomic1 libexpat1 libglvnd0 libx11-6 libxext6 libxrender1 \
        $(command -v python3 >/dev/null || echo python3) \
    && cd /tmp && apt-get download libgl1 libglx0 \
    && for package in *.deb; do dpkg-deb --fsys-tarfile "$package" \
        | tar -x --keep-directory-symlink -C /; done \
    && ldconfig \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/* /var/cache/apt/archives/*.deb

FROM ${BASE_IMAGE} AS build
RUN python3 -c "import ensurepip" 2>/dev/null \
    || (apt-get update && apt-get install -y --no-install-recommends ca-certificates python3-venv)
COPY . /source
RUN python3 -m venv /opt/v2x \
    && /opt/v2x/bin/pip install --no-cache-dir -c /source/constraints.txt /source \
    && rm -r /opt/v2x/lib/python3*/site-packages/sumo/tools

FROM system
COPY --from=build /opt/v2x /opt/v2x
# 1000 is the first user of most Linux machines, so a mounted folder is usually writable as it is.
RUN install -d -o 1000 -g 1000 /home/v2x /out
ENV HOME=/home/v2x PATH=/opt/v2x/bin:$PATH
WORKDIR /out
USER 1000:1000
RUN v2x doctor
ENTRYPOINT ["v2x"]
CMD ["--help"]
