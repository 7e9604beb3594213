# The full image has a compiler, for machines on which a dependency has no wheel.
FROM python:3.11.16-trixie AS build
COPY . /source
RUN python -m venv /opt/attbench \
    && /opt/attbench/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11.16-slim-trixie
COPY --from=build /opt/attbench /opt/attbench
RUN useradd --uid 10001 --user-group --no-create-home attbench \
    && install --directory --owner attbench --group attbench /data
ENV PATH=/opt/attbench/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-S", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["attbench"]
CMD ["run", "air-bearing", "--set=http.host=0.0.0.0"]
