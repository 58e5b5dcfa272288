classdef sweep_handle
  % What a stand-in returns for a figure or a line: any property may be read or set.
  methods
    function handle = subsasgn(handle, varargin)
    end

    function varargout = subsref(handle, varargin)
      varargout = {handle};
    end

    function handle = horzcat(varargin)
      handle = sweep_handle();
    end

    function handle = vertcat(varargin)
      handle = sweep_handle();
    end

    function delete(varargin)
    end
  end
end
