# From the repository's root: docker build -f deploy/Dockerfile -t curve-monitor:0.1.0 .
FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/curve-monitor \
 && /opt/curve-monitor/bin/pip install --no-cache-dir -c constraints.txt \
    ".[avro,history,instruments,parquet,postgres,protobuf,xlsx]"

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/curve-monitor /opt/curve-monitor
ENV PATH=/opt/curve-monitor/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/curve-monitor
RUN useradd --uid 10001 --user-group --no-create-home monitor \
 && install -d -o 10001 -g 10001 /var/cache/curve-monitor /data
USER 10001:10001
WORKDIR /data

# Compile the kernels now. On another kind of processor they are compiled again at the first start.
RUN curve-monitor simulate -o good.jsonl --curves 90 \
 && curve-monitor fit good.jsonl -o model.npz \
 && curve-monitor score model.npz good.jsonl > /dev/null \
 && rm good.jsonl model.npz

# Numba reads a cache only where it may also write. As a volume it stays writable under --read-only.
VOLUME /var/cache/curve-monitor
EXPOSE 9770
HEALTHCHECK --start-period=30s \
  CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9770); c.request('GET', '/-/healthy'); assert c.getresponse().status == 200"]
ENTRYPOINT ["curve-monitor"]
CMD ["run", "-c", "/etc/curve-monitor/config.yaml"]
