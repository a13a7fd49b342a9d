# From the repository's root: docker build -f deploy/Dockerfile --build-arg SERVICE=guild .
FROM python:3.11-slim AS build
ARG SERVICE
WORKDIR /source
COPY requirements.lock ./
COPY libs libs
COPY services/${SERVICE} services/${SERVICE}
RUN python -m venv /opt/umbra \
    && /opt/umbra/bin/pip install --no-cache-dir --constraint requirements.lock \
        ./libs/contracts ./libs/chassis ./libs/discord "./services/${SERVICE}"

FROM python:3.11-slim
ARG SERVICE
COPY --from=build /opt/umbra /opt/umbra
RUN useradd --uid 10001 --no-create-home umbra \
    && ln -s "/opt/umbra/bin/umbra-${SERVICE}" /usr/local/bin/umbra-service
ENV PATH="/opt/umbra/bin:${PATH}" UMBRA_HOST=0.0.0.0 UMBRA_PORT=8000
USER 10001
EXPOSE 8000
ENTRYPOINT ["umbra-service"]
CMD ["serve"]
